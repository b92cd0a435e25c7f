/* Stub of Mbed OS: pins and time. An analog pin holds 0 to 65535, the range of read_u16(). */
#ifndef MBED_H
#define MBED_H

#include <chrono>
#include <math.h>
#include <safegen_pins.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

typedef int PinName;
enum { NC = -1 };
enum PinMode { PullNone, PullUp, PullDown };

namespace mbed {
class DigitalIn {
public:
    DigitalIn(PinName name, PinMode = PullNone) : pin(name) {}
    void mode(PinMode) {}
    int read() { return board_pin(pin).read(pin) != 0; }
    operator int() { return read(); }

protected:
    PinName pin;
};

class DigitalOut : public DigitalIn {
public:
    DigitalOut(PinName name, int level = 0) : DigitalIn(name) { write(level); }
    void write(int level) { board_pin(pin) = level != 0; }
    DigitalOut &operator=(int level) { return write(level), *this; }
    DigitalOut &operator=(DigitalOut &other) { return *this = other.read(); }
};

class AnalogIn {
public:
    AnalogIn(PinName name) : pin(name) {}
    unsigned short read_u16() { return (unsigned short)board_pin(pin).read(pin); }
    float read() { return read_u16() / 65535.0f; }
    operator float() { return read(); }

private:
    PinName pin;
};

class Timer {
public:
    void start() { run(true); }
    void stop() { run(false); }
    void reset() { before_ms = 0, since_ms = safegen_millis(); }
    int read_ms() const { return (int)(before_ms + (is_running ? safegen_millis() - since_ms : 0)); }
    int read_us() const { return (int)(read_ms() * 1000u); }
    float read() const { return read_ms() / 1000.0f; }
    std::chrono::microseconds elapsed_time() const { return std::chrono::milliseconds(read_ms()); }
    operator float() const { return read(); }

private:
    void run(bool on) { before_ms = read_ms(), since_ms = safegen_millis(), is_running = on; }

    unsigned long before_ms = 0, since_ms = 0;
    bool is_running = false;
};
} // namespace mbed

namespace rtos {
namespace ThisThread {
inline void sleep_for(uint32_t time_ms) { safegen_wait_ms(time_ms); }
inline void sleep_for(std::chrono::milliseconds time) { safegen_wait_ms(time.count()); }
} // namespace ThisThread
} // namespace rtos

inline void wait_us(int time_us) { board_wait_us(time_us); }
inline void wait_ms(int time_ms) { safegen_wait_ms(time_ms); }
inline void wait(float time_s) { board_wait_us(llround(time_s * 1e6)); }
inline void thread_sleep_for(uint32_t time_ms) { safegen_wait_ms(time_ms); }

using namespace mbed;
using namespace rtos;
using namespace std;

#include <safegen_guesses.h>

#endif /* MBED_H */
