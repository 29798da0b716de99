// The myoedge bridge, for an Arduino Uno R3 or a classic Nano. It needs no library.
//
// It sends the sensors on A0 to A5 a thousand times a second, and gives pulses to servos on the pins 2 to 7.
// docs/guides/first-rig.md has the wiring, and docs/reference/amplifiers.md the frames.

#include <Arduino.h>
#include <util/atomic.h>
#include <util/crc16.h>

#if !defined(__AVR_ATmega328P__) || F_CPU != 16000000L
#error "This sketch uses the timer of an ATmega328P at 16 MHz. Choose the board Arduino Uno or Arduino Nano."
#endif

const uint32_t BAUD = 500000;  // 16 MHz divides this exactly.
const uint16_t SAMPLE_US = 1000;
const uint8_t SLOTS = 6;  // of sensors, and of servos
const uint8_t FIRST_PIN = 2;

const uint16_t SLOT_US = 3333;  // The servos take turns, so each gets a pulse every 20 ms.
const uint8_t COUNTS_PER_US = 2;
const uint16_t SHORTEST_US = 500, LONGEST_US = 2500;
const uint16_t NO_PULSE = 0, AS_IT_IS = 1;  // An order may give these in place of a pulse.
const uint16_t SLOTS_PER_TENTH = 30;
const uint16_t SILENT_SLOTS = 2 * SLOTS_PER_TENTH;

const uint8_t ORDER_MARK = 0xC3, IS_LISTENING = 0x80;

struct Order {
  uint8_t mark;
  uint16_t pulses_us[SLOTS];
  uint8_t hold_tenths;  // of a second, for which the pulses go on after the host has fallen silent
  uint16_t crc;
};

struct Frame {
  uint8_t sync[2];
  uint8_t counter;
  uint16_t sensors[SLOTS];
  uint8_t status;  // a servo's slot, and whether orders are coming
  uint16_t pulse_us;  // of that servo
  uint16_t crc;
};

volatile uint16_t pulses_us[SLOTS];  // No servo gets a pulse before it is sent one.
volatile uint16_t quiet_slots = UINT16_MAX, hold_slots;

// The interrupt itself counts the host's silence, so the pulses end even if the main loop hangs.
ISR(TIMER1_COMPA_vect) {
  static uint8_t slot;
  static uint16_t high_us;
  if (high_us) {
    PORTD &= ~_BV(FIRST_PIN + slot);
    OCR1A += COUNTS_PER_US * (SLOT_US - high_us);
    high_us = 0;
    return;
  }
  slot = slot + 1 < SLOTS ? slot + 1 : 0;
  if (quiet_slots < UINT16_MAX) quiet_slots++;
  if (quiet_slots > SILENT_SLOTS + hold_slots) pulses_us[slot] = NO_PULSE;
  high_us = pulses_us[slot];
  if (high_us) PORTD |= _BV(FIRST_PIN + slot);
  OCR1A += COUNTS_PER_US * (high_us ? high_us : SLOT_US);
}

uint16_t crc_between(const void *first, const void *end) {
  uint16_t crc = 0;
  for (const uint8_t *at = (const uint8_t *)first; at < end; at++) crc = _crc_xmodem_update(crc, *at);
  return crc;
}

void obey(const Order &order) {
  for (uint8_t slot = 0; slot < SLOTS; slot++) {
    const uint16_t asked_us = order.pulses_us[slot];
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
      quiet_slots = 0;
      hold_slots = SLOTS_PER_TENTH * order.hold_tenths;
      if (asked_us == NO_PULSE) pulses_us[slot] = NO_PULSE;
      else if (asked_us != AS_IT_IS) pulses_us[slot] = constrain(asked_us, SHORTEST_US, LONGEST_US);
    }
  }
}

// The newest bytes slide through one order's room, so garbage costs nothing but itself.
void take_orders() {
  static Order order;
  uint8_t *bytes = (uint8_t *)&order;
  for (int waiting = Serial.available(); waiting > 0; waiting--) {
    memmove(bytes, bytes + 1, sizeof order - 1);
    bytes[sizeof order - 1] = Serial.read();
    if (order.mark == ORDER_MARK && order.crc == crc_between(order.pulses_us, &order.crc)) obey(order);
  }
}

void send_sample(uint8_t counter) {
  static uint8_t slot;
  Frame frame = {{0xA5, 0x5A}, counter, {}, 0, 0, 0};
  for (uint8_t input = 0; input < SLOTS; input++) frame.sensors[input] = analogRead(A0 + input);
  slot = slot + 1 < SLOTS ? slot + 1 : 0;
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    frame.status = slot | (quiet_slots <= SILENT_SLOTS ? IS_LISTENING : 0);
    frame.pulse_us = pulses_us[slot];
  }
  frame.crc = crc_between(&frame.counter, &frame.crc);
  Serial.write((const uint8_t *)&frame, sizeof frame);
}

void setup() {
  for (uint8_t slot = 0; slot < SLOTS; slot++) pinMode(FIRST_PIN + slot, OUTPUT);
  ADCSRA = _BV(ADEN) | _BV(ADPS2) | _BV(ADPS1);  // A conversion then takes 52 us, and six leave time for the rest.
  TCCR1A = 0;
  TCCR1B = _BV(CS11);
  TIMSK1 = _BV(OCIE1A);
  Serial.begin(BAUD);
}

void loop() {
  static uint32_t sampled_us = micros();
  static uint8_t counter;
  take_orders();
  if (micros() - sampled_us < SAMPLE_US) return;
  do {  // A sample that was missed shows in the counter.
    sampled_us += SAMPLE_US;
    counter++;
  } while (micros() - sampled_us >= SAMPLE_US);
  send_sample(counter);
}
