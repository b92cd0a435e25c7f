/* Stub of the Arduino core: pins, time and arithmetic. A serial port discards its output, and has no input. */
#ifndef Arduino_h
#define Arduino_h

#include <math.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef uint8_t byte;
typedef uint16_t word;
typedef bool boolean;

#define LOW 0
#define HIGH 1
#define PI 3.14159265358979323846
#define PROGMEM
#define IRAM_ATTR
#define F(text) (text)
#define pgm_read_byte(address) (*(const uint8_t *)(address))
#define pgm_read_word(address) (*(const uint16_t *)(address))
#define pgm_read_word_near pgm_read_word
#define constrain(x, low, high) ((x) < (low) ? (low) : (x) > (high) ? (high) : (x))
#define sq(x) ((x) * (x))
#define lowByte(x) ((uint8_t)(x))
#define highByte(x) ((uint8_t)((x) >> 8))
#define bitRead(x, n) (((x) >> (n)) & 1)
#define bitSet(x, n) ((x) |= 1UL << (n))
#define bitClear(x, n) ((x) &= ~(1UL << (n)))
#define bitWrite(x, n, on) ((on) ? bitSet(x, n) : bitClear(x, n))

enum { INPUT, OUTPUT, INPUT_PULLUP, INPUT_PULLDOWN };
enum { BIN = 2, OCT = 8, DEC = 10, HEX = 16 };
/* The real pin numbers depend on the board. These are distinct from all digital pin numbers. */
enum { A0 = 200, A1, A2, A3, A4, A5, A6, A7, A8, A9, A10, A11, A12, A13, A14, A15, A16, A17, LED_BUILTIN };

#ifdef __cplusplus
extern "C++" {
#include <safegen_pins.h>

inline void pinMode(int, int) {}
inline void digitalWrite(int pin, int level) { board_pin(pin) = level != LOW; }
inline void analogWrite(int pin, int duty) { board_pin(pin) = duty; }
inline int digitalRead(int pin) { return board_pin(pin).read(pin) != LOW; }
inline int analogRead(int pin) { return (int)board_pin(pin).read(pin); }
inline void interrupts() {}
inline void noInterrupts() {}

inline uint32_t millis() { return (uint32_t)safegen_millis(); }
inline uint32_t micros() { return millis() * 1000u; }
inline void delay(unsigned long time_ms) { safegen_wait_ms(time_ms); }
inline void delayMicroseconds(unsigned long time_us) { board_wait_us(time_us); }

template <class A, class B> auto min(A a, B b) -> decltype(a + b) { return b < a ? b : a; }
template <class A, class B> auto max(A a, B b) -> decltype(a + b) { return a < b ? b : a; }

inline long map(long x, long from_low, long from_high, long to_low, long to_high) {
    return (x - from_low) * (to_high - to_low) / (from_high - from_low) + to_low;
}

struct HardwareSerial {
    template <class... Any> void begin(const Any &...) {}
    template <class... Any> size_t print(const Any &...) { return 1; }
    template <class... Any> size_t println(const Any &...) { return 1; }
    template <class... Any> size_t printf(const Any &...) { return 1; }
    template <class... Any> size_t write(const Any &...) { return 1; }
    void flush() {}
    int available() { return safegen_made_up("Serial.available"), 0; }
    int read() { return safegen_made_up("Serial.read"), -1; }
    operator bool() const { return true; }
};
static HardwareSerial Serial, Serial1, Serial2, Serial3, SerialUSB;
}
#endif

#include <safegen_guesses.h>

#endif /* Arduino_h */
