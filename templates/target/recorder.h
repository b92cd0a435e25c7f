#ifndef RECORDER_H
#define RECORDER_H

#include "counter.h"
#include "test_vector.h"

extern vector_entry_t *vector_entries;
extern size_t vector_length;

void vector_clear(void);
void vector_append(uint32_t operation, uint32_t index, int64_t value);

#endif /* RECORDER_H */
