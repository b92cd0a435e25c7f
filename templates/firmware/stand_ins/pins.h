/* The pins of the board. In fw.yaml, bind an input to `board_pin(NAME)`, and read an output from it. */
#ifndef SAFEGEN_PINS_H
#define SAFEGEN_PINS_H

#include <safegen_stubs.h>
#include <stdio.h>

class BoardPin {
public:
    void operator=(long new_level) {
        level = new_level;
        is_set = true;
    }

    operator long() const { return level; }

    /** Returns the level to the firmware. It is reported as a stubbed value if the pin was never set. */
    long read(int number) {
        if (!is_set) {
            snprintf(name, sizeof(name), "pin %d", number);
            safegen_made_up(name);
        }
        return level;
    }

private:
    long level;
    bool is_set;
    char name[16];
};

inline BoardPin &board_pin(int number) {
    static BoardPin pins[1024];

    if (number < -1 || number > 1022) {
        safegen_stop("used a pin number that the stand-in does not have");
    }
    return pins[number + 1]; /* -1 is the usual number of a pin that is not connected. */
}

/** Accumulates waits shorter than a millisecond. */
inline void board_wait_us(unsigned long long time_us) {
    static unsigned long long remainder_us;
    const unsigned long long total_us = remainder_us + time_us;

    remainder_us = total_us % 1000;
    safegen_wait_ms(total_us / 1000);
}

#endif /* SAFEGEN_PINS_H */
