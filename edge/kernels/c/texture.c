/* What a few probed channels tell of the signal as a whole: whether it has the texture of muscles. */
#include "kernels.h"

enum { LEVEL, ROUGHNESS, LIKENESS }; /* The shapes have these rows. */
static const float TINY = 1e-20f;

/* `rows` has a row for each probe, with `lag` samples of the last step and then `count` of this one. */
INLINE void add_texture(const float *rows, const float *is_good, size_t good, size_t probes, size_t lag, size_t count,
                        float *sizes, float *jumps, float *correlations, float *shape, size_t stride) {
    const size_t length = lag + count;
    float level = 0, roughness = 0, likeness = 0;
    for (size_t a = 0; a < probes; a++) {
        const float *row = rows + a * length;
        for (size_t n = 0; n < count; n++) jumps[n] = row[lag + n] - row[n];
        const float energy = dot(row + lag, row + lag, count) + TINY, jumps_energy = dot(jumps, jumps, count);
        sizes[a] = sqrtf(energy);
        level += is_good[a] * logf(energy / count);
        roughness += is_good[a] * (2 * jumps_energy / (jumps_energy + 2 * energy));
    }
    float *pair = correlations;
    for (size_t a = 0; a < probes; a++)
        for (size_t b = a + 1; b < probes; b++)
            likeness += *pair++ = dot(rows + a * length + lag, rows + b * length + lag, count) / (sizes[a] * sizes[b]);
    const float pairs = good > 1 ? good * (good - 1) / 2 : 1, scale = 1 / sqrtf(pairs);
    likeness /= pairs;
    for (size_t a = 0; a < probes; correlations += probes - ++a)
        for (size_t b = a + 1; b < probes; b++) {
            pair = correlations + (b - a - 1);
            *pair = is_good[a] && is_good[b] ? (*pair - likeness) * scale : 0;
        }
    shape[LEVEL * stride] = level / (2 * good), shape[ROUGHNESS * stride] = roughness / good;
    shape[LIKENESS * stride] = likeness;
}

INLINE void sum_up(const float *correlations, size_t steps, size_t pairs, const float *shapes, size_t filled,
                   float *restrict sums, float *out) {
    memset(sums, 0, pairs * sizeof *sums);
    for (size_t s = 0; s < steps; s++)
        for (size_t i = 0; i < pairs; i++) sums[i] += correlations[s * pairs + i];
    const float *likeness = shapes + LIKENESS * steps, others = filled * (filled - 1.0f);
    float total = 0;
    for (size_t s = 0; s < filled; s++) total += likeness[s];
    out[0] = ranked(shapes + LEVEL * steps, filled, filled / 8);
    out[1] = ranked(shapes + ROUGHNESS * steps, filled, filled / 2);
    out[2] = ranked(likeness, filled, filled / 2);
    out[3] = (dot(sums, sums, pairs) - dot(correlations, correlations, steps * pairs)) / others;
    out[4] = out[3] + (total * total - dot(likeness, likeness, filled)) / others;
    out[5] = 1;
}

KERNEL(measure_texture) {
    const float *filtered = take(call, "f:nc"), *contact = take(call, "f:2c");
    const int32_t *probed = take(call, "i:p<c");
    double *count_added = take(call, "D:1");
    float *tail = take(call, "F:pl"), *correlations = take(call, "F:sq"), *shapes = take(call, "F:3s");
    float *out = take(call, "F:6");
    const size_t count = size_of(call, 'n'), channels = size_of(call, 'c'), probes = size_of(call, 'p');
    const size_t lag = size_of(call, 'l'), steps = size_of(call, 's'), pairs = size_of(call, 'q'), length = lag + count;
    float *rows = take_room(call, (probes * (length + 2) + count + pairs) * sizeof *rows);
    if (!accepted(call, count && steps && 2 * pairs >= probes * (probes - 1)) || !accepted(call, is_count(*count_added)))
        return;

    double added = *count_added;
    float *is_good = rows + probes * length, *sizes = is_good + probes, *jumps = sizes + probes, *sums = jumps + count;
    size_t good = 0;
    for (size_t a = 0; a < probes; a++) good += is_good[a] = contact[channels + probed[a]] == 0;
    for (size_t a = 0; good && a < probes; a++) {
        float *row = rows + a * length;
        for (size_t n = 0; n < count; n++) row[lag + n] = is_good[a] ? filtered[n * channels + probed[a]] : 0;
        for (size_t n = 0; n < lag; n++) row[n] = added ? tail[a * lag + n] : row[lag];
        memcpy(tail + a * lag, row + count, lag * sizeof *tail);
    }
    if (good) {
        const size_t at = (uint64_t)added++ % steps;
        add_texture(rows, is_good, good, probes, lag, count, sizes, jumps, correlations + at * pairs, shapes + at, steps);
    }
    const size_t filled = added < steps ? added : steps;
    if (filled > steps / 2) sum_up(correlations, steps, pairs, shapes, filled, sums, out);
    else memset(out, 0, 6 * sizeof *out);
    *count_added = added;
}

typedef struct {
    double loud, tolerated_bad, alarm_steps;
} Muscle;
enum { CLEAR_STEPS = 30, QUIET_WORTH = 3, SHAPES = 4 };

void judge_texture(Call *call) {
    const float *texture = take(call, "f:6"), *contact = take(call, "f:2c");
    const double *bounds = take(call, "d:42");
    Muscle *muscle = TAKE_NUMBERS(call, Muscle);
    float *is_foreign = take(call, "F:1");
    uint8_t *alarm = take(call, "Y:1");
    const size_t channels = size_of(call, 'c');
    if (!accepted(call, 1)) return;

    const int is_loud = texture[0] > muscle->loud, is_known = texture[SHAPES + 1] != 0;
    int is_usual = 1;
    for (size_t n = 0; n < SHAPES; n++) is_usual &= bounds[2 * n] <= texture[n + 1] && texture[n + 1] <= bounds[2 * n + 1];
    if (is_known && is_loud && !is_usual) muscle->alarm_steps = CLEAR_STEPS;
    else if (is_known) muscle->alarm_steps = greater(0, muscle->alarm_steps - (is_loud ? 1 : QUIET_WORTH));
    *alarm = muscle->alarm_steps ? UNFAMILIAR : NO_ALARM;
    *is_foreign = *alarm || (double)total_of(contact + channels, channels) / channels > muscle->tolerated_bad;
}
