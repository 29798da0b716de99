/* What a few probed channels tell of the signal as a whole: its texture, and artefacts. */
#include "kernels.h"

enum { LEVEL, ROUGHNESS, LIKENESS }; /* rows of the shapes */
static const float TINY = 1e-20f;

/* `rows` has one for each probe: `lag` samples of the last step, and then `count` of this one. */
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
    double added = take_number(call);
    float *tail = take(call, "F:pl"), *correlations = take(call, "F:sq"), *shapes = take(call, "F:3s");
    float *out = take(call, "F:6");
    const size_t count = size_of(call, 'n'), channels = size_of(call, 'c'), probes = size_of(call, 'p');
    const size_t lag = size_of(call, 'l'), steps = size_of(call, 's'), pairs = size_of(call, 'q'), length = lag + count;
    float *rows = take_room(call, (probes * (length + 2) + count + pairs) * sizeof *rows);
    if (!accepted(call, count && steps && is_count(added) && 2 * pairs >= probes * (probes - 1))) return;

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
    give(call, added);
}

INLINE void slice_energy(const float *samples, size_t count, size_t channels, float *restrict energy) {
    memset(energy, 0, channels * sizeof *energy);
    for (size_t n = 0; n < count; n++)
        for (size_t c = 0; c < channels; c++) energy[c] += samples[n * channels + c] * samples[n * channels + c];
    for (size_t c = 0; c < channels; c++) energy[c] = larger(energy[c], TINY);
}

KERNEL(measure_slices) {
    const float *samples = take(call, "f:nc"), *sections = take(call, "f:2s3");
    float *states = take(call, "F:2rc"), *energies = take(call, "F:2wc");
    const float gain_ratio = take_number(call);
    const double rank = take_number(call);
    float *out = take(call, "F:k4");
    const size_t count = size_of(call, 'n'), channels = size_of(call, 'c'), section_count = size_of(call, 's');
    const size_t rows = size_of(call, 'r'), window = size_of(call, 'w'), slices = size_of(call, 'k');
    float *bands = take_room(call, (2 * count + 3) * channels * sizeof *bands);
    if (!accepted(call, state_fits(section_count, rows) && window && is_count(rank) && rank < channels)) return;

    float *means = bands + 2 * count * channels, *slow_share = means + 2 * channels;
    for (size_t band = 0; band < 2; band++) {
        const Filter filter = {channels, section_count, sections + band * section_count * 3, states + band * rows * channels};
        run_filter(&filter, samples, count, bands + band * count * channels, 1);
        finish_step(filter.state, rows, channels, 1, means);
    }
    for (size_t k = 0; k < slices; k++, out += 4) {
        const size_t start = k * count / slices, end = (k + 1) * count / slices;
        for (size_t band = 0; band < 2; band++) {
            float *past = energies + band * window * channels, *mean = means + band * channels;
            memmove(past, past + channels, (window - 1) * channels * sizeof *past);
            slice_energy(bands + (band * count + start) * channels, end - start, channels, past + (window - 1) * channels);
            memset(mean, 0, channels * sizeof *mean);
            for (size_t w = 0; w < window; w++)
                for (size_t c = 0; c < channels; c++) mean[c] += past[w * channels + c] / window;
        }
        for (size_t c = 0; c < channels; c++) slow_share[c] = means[c] / means[channels + c] * gain_ratio - 1;
        const float *newest = energies + (window - 1) * channels;
        float common = 0;
        for (size_t n = start; n < end; n++) {
            const float sum = total_of(bands + n * channels, channels);
            common += sum * sum;
        }
        out[0] = ranked(newest, channels, rank), out[1] = ranked(means, channels, rank);
        out[2] = ranked(slow_share, channels, rank), out[3] = common / (channels * total_of(newest, channels));
    }
}
