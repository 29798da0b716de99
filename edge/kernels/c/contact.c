/* Finds failed electrodes, and fills them in. */
#include "kernels.h"

enum { DISTRUST, UNCHANGED, LAST, AVERAGE, SWING }; /* The state has these rows. */
enum { TYPICAL, FLOOR, MOST, LEAST }; /* The norms have these rows. */
enum { FLAT_SAMPLES = 28, SWING_STEPS = 3, LOUD_STRICTNESS = 2, ROOM_ROWS = 12 };
static const float CLIPPED_SHARE = 0.25f, LOUD_POWER = 4, HUM_POWER = 25, HUM_OVER_MEDIAN = 10;
static const float HOLD_S = 0.25f, MAX_HOLD_S = 6, FALLBACK_WEIGHT = 1e-4f;

typedef struct {
    double step_s, average_share, least_roughness, is_envelope, tolerated, has_begun;
} Contact;

typedef struct {
    size_t channels, peer_count;
    const int32_t *peers;
    const float *weights, *typical;
} Peers;

/* Fills bad channels in from their peers. `bad` holds 0 or 1, and `out` may be `power`. */
INLINE void fill(const Peers *p, const float *power, const float *bad, float *out) {
    size_t good = 0;
    for (size_t c = 0; c < p->channels; c++) good += bad[c] == 0;
    if (out != power) memcpy(out, power, p->channels * sizeof *out);
    if (good == p->channels) return;
    float overall = 0;
    for (size_t c = 0; c < p->channels; c++) overall += bad[c] ? 0 : power[c] / p->typical[c];
    overall /= good ? good : 1;
    for (size_t c = 0; c < p->channels; c++) {
        if (!bad[c]) continue;
        float predicted = FALLBACK_WEIGHT * overall, weight = FALLBACK_WEIGHT;
        for (size_t i = c * p->peer_count; i < (c + 1) * p->peer_count; i++) {
            const int32_t peer = p->peers[i];
            if (bad[peer]) continue;
            predicted += power[peer] / p->typical[peer] * p->weights[i];
            weight += p->weights[i];
        }
        out[c] = p->typical[c] * predicted / weight;
    }
}

/* The variance is taken around the first sample, so that an offset costs no precision. */
INLINE void describe(const float *restrict samples, size_t count, size_t channels, float *restrict high,
                     float *restrict low, float *restrict variance, float *restrict jumps, float *restrict sum) {
    for (size_t c = 0; c < channels; c++) high[c] = low[c] = samples[c], variance[c] = jumps[c] = sum[c] = 0;
    for (size_t n = 1; n < count; n++)
        for (size_t c = 0; c < channels; c++) {
            const float x = samples[n * channels + c], away = x - samples[c], jump = x - samples[(n - 1) * channels + c];
            high[c] = larger(x, high[c]), low[c] = smaller(x, low[c]);
            sum[c] += away, variance[c] += away * away, jumps[c] += jump * jump;
        }
    for (size_t c = 0; c < channels; c++) {
        variance[c] = (variance[c] - sum[c] * sum[c] / count) / count;
        high[c] = is_finite(sum[c] + (samples[c] - samples[c])) ? high[c] : NAN;
    }
}

INLINE void find_flat(size_t count, size_t channels, const float *restrict high, const float *restrict low,
                      float *restrict last, float *restrict unchanged, float *restrict failing) {
    for (size_t c = 0; c < channels; c++) {
        const float before = high[c] == last[c] ? unchanged[c] : 0;
        unchanged[c] = high[c] == low[c] ? before + count : 0;
        last[c] = high[c];
        failing[c] = unchanged[c] >= FLAT_SAMPLES ? 1 : failing[c];
    }
}

/* Marks the humming channels. On entry, `removed` holds each channel's variance. */
INLINE void find_hum(const Peers *p, const float *mean_square, float *restrict removed, float *failing) {
    size_t humming = 0, known = 0;
    for (size_t c = 0; c < p->channels; c++) {
        removed[c] -= 2 * mean_square[c];
        humming += removed[c] > HUM_POWER * p->typical[c];
        known += removed[c] == removed[c];
    }
    if (!humming) return;
    const float median = (ranked(removed, p->channels, (known - 1) / 2) + ranked(removed, p->channels, known / 2)) / 2;
    for (size_t c = 0; c < p->channels; c++)
        if (removed[c] > HUM_POWER * p->typical[c] && removed[c] > HUM_OVER_MEDIAN * median) failing[c] = 1;
}

INLINE void find_clipped(const Peers *p, const float *mean_square, const float *samples, size_t count,
                         const float *high, const float *low, float *restrict extremes, float *restrict failing) {
    const size_t channels = p->channels;
    int any_loud = 0;
    for (size_t c = 0; c < channels; c++) any_loud |= mean_square[c] > LOUD_POWER * p->typical[c];
    if (!any_loud || count < FLAT_SAMPLES) return;
    memset(extremes, 0, channels * sizeof *extremes);
    for (const float *row = samples; row < samples + count * channels; row += channels)
        for (size_t c = 0; c < channels; c++) extremes[c] += ((row[c] == high[c]) | (row[c] == low[c])) ? 1.0f : 0.0f;
    for (size_t c = 0; c < channels; c++) {
        const int is_loud = mean_square[c] > LOUD_POWER * p->typical[c];
        failing[c] = (is_loud & (extremes[c] > CLIPPED_SHARE * count) & (high[c] == high[c])) ? 1 : failing[c];
    }
}

/* With fewer than five peers, the padding leaves the upper median in the middle. */
INLINE float median_of_peers(const float *levels, const int32_t *peers, size_t count) {
    const float a = levels[peers[0]], b = count > 1 ? levels[peers[1]] : -INFINITY;
    const float c = count > 2 ? levels[peers[2]] : INFINITY, d = count > 3 ? levels[peers[3]] : -INFINITY;
    const float e = count > 4 ? levels[peers[4]] : INFINITY;
    const float lower = larger(smaller(a, b), smaller(c, d)), upper = smaller(larger(a, b), larger(c, d));
    return larger(smaller(lower, upper), smaller(larger(lower, upper), e));
}

INLINE void find_outstanding(const Peers *p, const float *norms, float *average, const float *known, float *trusted,
                             float *around, float *failing) {
    const size_t channels = p->channels;
    const float *floor = norms + FLOOR * channels, *most = norms + MOST * channels, *least = norms + LEAST * channels;
    for (size_t c = 0; c < channels; c++) around[c] = is_finite(average[c]) ? 0.0f : 1.0f;
    fill(p, average, around, average);
    fill(p, average, known, trusted);
    for (size_t c = 0; c < channels; c++) trusted[c] += floor[c];
    for (size_t c = 0; c < channels; c++) around[c] = median_of_peers(trusted, p->peers + c * p->peer_count, p->peer_count);
    for (size_t c = 0; c < channels; c++) {
        const float ratio = (average[c] + floor[c]) / around[c];
        failing[c] = ((ratio > most[c]) | (ratio < least[c])) ? 1 : failing[c];
    }
}

KERNEL(judge_contact) {
    const float *power = take(call, "f:c"), *energy = take(call, "f:c"), *samples = take(call, "f:nc");
    const float step_samples = take_number(call);
    const float *norms = take(call, "f:4c");
    const int32_t *peers = take(call, "i:ck<c");
    const float *weights = take(call, "f:ck");
    const uint8_t *watched = take(call, "b:c");
    Contact *contact = TAKE_NUMBERS(call, Contact);
    float *state = take(call, "F:5c"), *out = take(call, "F:2c");
    uint8_t *distrusted = take(call, "B:c"), *alarm = take(call, "Y:1");
    const size_t channels = size_of(call, 'c'), count = size_of(call, 'n');
    float *room = take_room(call, ROOM_ROWS * channels * sizeof *room);
    if (!accepted(call, size_of(call, 'k') > 0)) return;

    const float step_s = contact->step_s, average_share = contact->average_share, least_roughness = contact->least_roughness;
    const Peers p = {channels, size_of(call, 'k'), peers, weights, norms + TYPICAL * channels};
    float *distrust_s = state + DISTRUST * channels, *average = state + AVERAGE * channels;
    float *swing_steps = state + SWING * channels, *bad = out + channels;
#define ROW(NUMBER) (room + (NUMBER) * channels)
    float *mean_square = ROW(0), *failing = ROW(1), *high = ROW(2), *low = ROW(3), *variance = ROW(4), *jumps = ROW(5);
    float *swinging = ROW(6), *known = ROW(7), *steady = ROW(8), *spare = ROW(9), *trusted = ROW(10), *around = ROW(11);

    for (size_t c = 0; c < channels; c++) {
        mean_square[c] = energy[c] / step_samples;
        failing[c] = is_finite(mean_square[c]) ? 0.0f : 1.0f;
    }
    if (count) describe(samples, count, channels, high, low, variance, jumps, spare);
    else memset(jumps, 0, channels * sizeof *jumps);
    if (count && !contact->is_envelope) {
        find_flat(count, channels, high, low, state + LAST * channels, state + UNCHANGED * channels, failing);
        find_hum(&p, mean_square, variance, failing);
        find_clipped(&p, mean_square, samples, count, high, low, spare, failing);
    }

    const float gaps = count > 1 ? (float)(count - 1) : NAN;
    for (size_t c = 0; c < channels; c++) {
        const float loudness = mean_square[c] / p.typical[c], roughness = jumps[c] / gaps / 2 / mean_square[c];
        const int swings = (loudness > 1) & (roughness < least_roughness * (loudness > HUM_POWER ? LOUD_STRICTNESS : 1));
        swing_steps[c] = swings ? SWING_STEPS : larger(swing_steps[c] - 1, 0);
    }
    for (size_t c = 0; c < channels; c++) swinging[c] = ((swing_steps[c] > 0) & (failing[c] == 0)) ? 1.0f : 0.0f;
    for (size_t c = 0; c < channels; c++) known[c] = distrust_s[c] > 0 ? 1 : failing[c];

    fill(&p, mean_square, swinging, steady);
    if (!contact->has_begun) fill(&p, steady, known, average);
    contact->has_begun = 1;
    for (size_t c = 0; c < channels; c++) average[c] += average_share * (steady[c] - average[c]);
    find_outstanding(&p, norms, average, known, trusted, around, failing);

    for (size_t c = 0; c < channels; c++)
        distrust_s[c] = smaller(larger(distrust_s[c] + (failing[c] ? HOLD_S : -step_s), 0), MAX_HOLD_S);
    for (size_t c = 0; c < channels; c++) bad[c] = distrust_s[c] > 0 ? 1 : swinging[c];
    uint32_t distrusted_count = 0, bad_count = 0;
    for (size_t c = 0; c < channels; c++) distrusted_count += distrusted[c] = (distrust_s[c] > 0) & watched[c];
    for (size_t c = 0; c < channels; c++) bad_count += (bad[c] > 0) & watched[c];
    fill(&p, power, bad, out);
    *alarm = distrusted_count > contact->tolerated ? ELECTRODES : bad_count > contact->tolerated ? ARTEFACT : NO_ALARM;
}
