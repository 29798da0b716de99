/* Finds what no muscle makes: the slow swing of a tugged cable, and a spike on most channels at once. */
#include "kernels.h"

static const float TINY = 1e-20f;
static const double LEAST_SWING = 0.2, SURE_SWING = 1.0, SWING_OVER_FLOOR = 9, COMMON_SHARE = 0.85, COMMON_JUMP = 4;
static const double SUDDEN_JUMP = 50, DOUBT_SLICES = 3, SPIKE_FALL = 10, FADING = 0.85, LINGERING_SHARE = 0.2;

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

typedef struct {
    float power, window_power, slow_share, common_share;
} Slice;

typedef struct {
    double tells_swings, tells_common, sure_share, scatter, quick_share, slow_share, memory_share;
    double slices, floor, usual_slow, usual_fast, suspects_a_swing;
    double recent, doubt_slices, doubted, slices_since, remembered, remembered_artefacts;
} Watch;

static int finds_a_swing(Watch *w, const Slice *slice) {
    const int was_suspected = w->suspects_a_swing != 0;
    w->suspects_a_swing = 0;
    if (!(w->tells_swings && is_finite(slice->window_power) && slice->slow_share > -1)) return 0;
    const double fast = slice->window_power / (1.0 + slice->slow_share), slow = fabs(slice->window_power - fast);
    const double usual_share = w->usual_fast ? w->usual_slow / w->usual_fast : INFINITY;
    const double sure_share = w->sure_share + lesser(SURE_SWING, 2 * usual_share);
    const double threshold = lesser(sure_share, LEAST_SWING + w->scatter * usual_share);
    const int is_settled = ++w->slices * w->quick_share > 1;
    w->suspects_a_swing = is_settled && slice->slow_share > threshold && slow > SWING_OVER_FLOOR * w->floor;

    const double share = slow < w->floor ? w->quick_share : w->slow_share;
    w->floor += (is_settled ? share : 1 / w->slices) * (slow - w->floor);
    if (!w->suspects_a_swing) {
        w->usual_slow += w->slow_share * (slow - w->usual_slow);
        w->usual_fast += w->slow_share * (fast - w->usual_fast);
    }
    return was_suspected && w->suspects_a_swing;
}

static int ends_a_spike(Watch *w, double power, double jump) {
    if (!w->doubt_slices) {
        w->doubt_slices = jump > SUDDEN_JUMP ? DOUBT_SLICES : 0;
        w->doubted = power;
        return 0;
    }
    w->doubt_slices--;
    w->doubted = greater(w->doubted, power);
    return power < w->doubted / SPIKE_FALL;
}

static int or_still_fades(Watch *w, int found, double window_power, double *powers, size_t count) {
    memmove(powers, powers + 1, (count - 1) * sizeof *powers);
    powers[count - 1] = window_power;
    w->slices_since = found ? 0 : w->slices_since + 1;
    if (w->slices_since >= count && !(window_power < FADING * powers[0])) w->slices_since = INFINITY;
    return w->slices_since < INFINITY;
}

static int judge_slice(Watch *w, const Slice *slice, double *powers, size_t count) {
    const double power = slice->power;
    if (power == INFINITY) return 1;
    if (!w->recent) w->recent = power;
    const double jump = power / w->recent;
    const int is_swing = finds_a_swing(w, slice);
    const int is_common = w->tells_common && jump > COMMON_JUMP && slice->common_share > COMMON_SHARE;
    const int was_a_spike = ends_a_spike(w, power, jump);

    const int found = or_still_fades(w, is_swing || is_common || was_a_spike, slice->window_power, powers, count);
    w->recent += (found ? w->slow_share : w->quick_share) * (power - w->recent);
    const double artefact_power = was_a_spike ? w->doubted : found ? power : 0;
    w->remembered += w->memory_share * (sqrt(power) - w->remembered);
    w->remembered_artefacts += w->memory_share * (sqrt(artefact_power) - w->remembered_artefacts);
    return found;
}

void judge_slices(Call *call) {
    const Slice *slices = take(call, "f:k4");
    Watch *w = TAKE_NUMBERS(call, Watch);
    double *window_powers = take(call, "D:w");
    if (!accepted(call, size_of(call, 'w') > 0)) return;
    int found = 0;
    for (size_t k = 0; k < size_of(call, 'k'); k++) found |= judge_slice(w, slices + k, window_powers, size_of(call, 'w'));
    give(call, found), give(call, w->doubt_slices > 0 || w->suspects_a_swing);
    give(call, w->remembered_artefacts > LINGERING_SHARE * w->remembered);
}
