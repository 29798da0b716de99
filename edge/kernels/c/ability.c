/* Decodes the Ability Hand's replies, which come in every tick. */
#include "kernels.h"

enum { FLAG = 0x7E, ESCAPE = 0x7D, JOINTS = 6, DIGITS = 5, SENSORS = 6, LONG_REPLY = 72, SHORT_REPLY = 39, TOUCH_AT = 25 };
enum { WITH_CURRENTS, WITH_SPEEDS, WITHOUT_TOUCH }; /* A reply is one of these variants. */
enum { POSE, LOAD, PRESSED }; /* The result has these rows. */
static const double COUNTS_PER_DEG = 32767.0 / 150, CLOSED_DEG = 100;

static size_t size_of_reply(const uint8_t *body) { return (body[0] & 0x0F) == WITHOUT_TOUCH ? SHORT_REPLY : LONG_REPLY; }

/* Takes the stuffing out of the bytes between two flags. Returns whether they are a whole reply. */
static int is_reply(const uint8_t *frame, size_t count, uint8_t *body) {
    size_t size = 0;
    uint8_t sum = 0;
    for (size_t n = 0; n < count; n++) {
        if (size == LONG_REPLY) return 0;
        const int is_escape = frame[n] == ESCAPE && n + 1 < count && (frame[n + 1] == 0x5D || frame[n + 1] == 0x5E);
        sum += body[size++] = is_escape ? frame[++n] ^ 0x20 : frame[n];
    }
    const int variant = size && body[0] ? body[0] & 0x0F : -1; /* All zeros would pass the checksum. */
    return !sum && variant >= 0 && variant <= WITHOUT_TOUCH && size == size_of_reply(body);
}

static double word_of(const uint8_t *body, size_t number) {
    return (int16_t)(body[1 + 2 * number] | body[2 + 2 * number] << 8);
}

static double touch_n(const uint8_t *body, size_t sensor) {
    const uint8_t *bytes = body + TOUCH_AT + sensor * 3 / 2;
    const unsigned reading = (bytes[0] | bytes[1] << 8) >> sensor % 2 * 4 & 0xFFF;
    return reading ? 121591 / (33000 / (3.3 * reading / 4096) + 10000) + 0.878894 : 0;
}

void read_ability(Call *call) {
    const uint8_t *data = take(call, "y:n");
    const double counts_per_a = take_number(call), full_grip_a = take_number(call), overtravel = take_number(call);
    double *lightest_n = take(call, "D:5"), (*out)[JOINTS] = take(call, "D:36");
    if (!accepted(call, 1)) return;

    uint8_t body[LONG_REPLY], newest[LONG_REPLY] = {0};
    size_t used = 0;
    for (size_t n = 0; n < size_of(call, 'n'); n++) {
        if (data[n] != FLAG) continue;
        if (is_reply(data + used, n - used, body)) memcpy(newest, body, size_of_reply(body));
        used = n + 1;
    }
    const int variant = newest[0] & 0x0F;
    int is_plausible = newest[0] != 0;
    double pose[JOINTS];
    for (size_t joint = 0; joint < JOINTS; joint++) {
        pose[joint] = word_of(newest, 2 * joint) / COUNTS_PER_DEG / (joint < DIGITS ? CLOSED_DEG : -CLOSED_DEG);
        is_plausible &= -overtravel <= pose[joint] && pose[joint] <= 1 + overtravel;
    }
    for (size_t joint = 0; is_plausible && joint < JOINTS; joint++) {
        out[POSE][joint] = pose[joint];
        out[LOAD][joint] = variant == WITH_SPEEDS ? 0 : fabs(word_of(newest, 2 * joint + 1) / counts_per_a) / full_grip_a;
        out[PRESSED][joint] = 0;
        if (joint == DIGITS || variant == WITHOUT_TOUCH) continue;
        double force_n = 0;
        for (size_t sensor = 0; sensor < SENSORS; sensor++) force_n += touch_n(newest, joint * SENSORS + sensor);
        lightest_n[joint] = lesser(lightest_n[joint], force_n);
        out[PRESSED][joint] = force_n - lightest_n[joint];
    }
    give(call, used), give(call, is_plausible);
    give(call, is_plausible ? newest[size_of_reply(newest) - 2] % (1 << JOINTS) : 0);
}
