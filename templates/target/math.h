/* A freestanding compiler has no <math.h>. Generated firmware headers need this one type from it. */
#ifndef MATH_H
#define MATH_H

typedef float float_t;

#endif /* MATH_H */
