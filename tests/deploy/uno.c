/* An Arduino Uno under simavr, as a library whose caller owns the clock. */

#include <avr_adc.h>
#include <avr_extint.h>
#include <avr_ioport.h>
#include <avr_uart.h>
#include <sim_avr.h>
#include <sim_elf.h>
#include <string.h>

enum { CYCLES_PER_US = 16, PINS = 6, FIRST_PIN = 2, ROOM = 1 << 20 };

static avr_t *chip;
static uint8_t from_chip[ROOM], to_chip[ROOM];
static size_t given, queued, taken;
static int has_room;
static avr_cycle_count_t rose[PINS];
static const int32_t *rows_mv; /* a row of inputs for each millisecond of one run */
static avr_cycle_count_t start, rows;

int32_t pulse_us[PINS], pulses[PINS]; /* each pin's newest pulse, and how many it has had */

static void feed(void) {
    while (has_room && taken < queued)
        avr_raise_irq(avr_io_getirq(chip, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_INPUT), to_chip[taken++ % ROOM]);
}

static void on_room(avr_irq_t *irq, uint32_t value, void *is_on) {
    has_room = is_on != NULL;
    feed();
}

static void on_byte(avr_irq_t *irq, uint32_t value, void *unused) {
    if (given < ROOM) from_chip[given++] = value;
}

static void on_conversion(avr_irq_t *irq, uint32_t value, void *unused) {
    union { uint32_t word; avr_adc_mux_t mux; } asked = {value};
    avr_cycle_count_t row = (chip->cycle - start) / (1000 * CYCLES_PER_US);
    int32_t mv = rows_mv[(row < rows ? row : rows - 1) * PINS + asked.mux.src % PINS];
    avr_raise_irq(avr_io_getirq(chip, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0 + asked.mux.src), mv);
}

static void on_pin(avr_irq_t *irq, uint32_t is_high, void *place) {
    size_t pin = (size_t)place;
    if (!is_high && rose[pin]) {
        pulse_us[pin] = (chip->cycle - rose[pin]) / CYCLES_PER_US;
        pulses[pin]++;
    }
    rose[pin] = is_high ? chip->cycle : 0;
}

static void never_sleep(avr_t *avr, avr_cycle_count_t cycles) {}

static void watch(uint32_t part, int number, avr_irq_notify_t call, size_t with) {
    avr_irq_register_notify(avr_io_getirq(chip, part, number), call, (void *)with);
}

int switch_on(const char *path) {
    elf_firmware_t firmware = {0};
    uint32_t no_flags = 0;
    if (elf_read_firmware(path, &firmware)) return -1;
    avr_init(chip = avr_make_mcu_by_name("atmega328p"));
    firmware.frequency = CYCLES_PER_US * 1000000;
    avr_load_firmware(chip, &firmware);
    chip->vcc = chip->avcc = chip->aref = 5000;
    chip->sleep = never_sleep;
    avr_ioctl(chip, AVR_IOCTL_UART_SET_FLAGS('0'), &no_flags);
    watch(AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT, on_byte, 0);
    watch(AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUT_XON, on_room, 1);
    watch(AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUT_XOFF, on_room, 0);
    watch(AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_OUT_TRIGGER, on_conversion, 0);
    for (size_t pin = 0; pin < PINS; pin++) {
        watch(AVR_IOCTL_IOPORT_GETIRQ('D'), FIRST_PIN + pin, on_pin, pin);
        rose[pin] = pulse_us[pin] = pulses[pin] = 0;
    }
    for (int line = 0; line < 2; line++) avr_extint_set_strict_lvl_trig(chip, line, 0); /* Otherwise it crawls. */
    start = given = queued = taken = has_room = 0;
    return 0;
}

void send(const uint8_t *bytes, size_t count) {
    while (count--) to_chip[queued++ % ROOM] = *bytes++;
    feed();
}

/* Returns how many bytes the chip has sent meanwhile, which `out` must have room for. */
size_t run(const int32_t *inputs_mv, size_t ms, uint8_t *out) {
    rows_mv = inputs_mv;
    rows = ms;
    given = 0;
    while (chip->cycle < start + ms * 1000 * CYCLES_PER_US && avr_run(chip) != cpu_Crashed) {}
    start += ms * 1000 * CYCLES_PER_US;
    memcpy(out, from_chip, given);
    return given;
}
