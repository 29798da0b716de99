/* Undoes what the follower has found of the electrodes' placing, and judges whether the result looks familiar. */
#include "kernels.h"

enum { SAMPLE_STEPS = 8, STEADY_STEPS = 6 };
static const double CALM = -1.0, WILD = 1.5, RELEASE = -0.2, SUSPICION = 1.0, ACTIVE_S = 0.6, REST_S = 3.0;
static const double LOST_S = 10.0, FORGETTING = 0.25, FOUND_S = 0.4, TRACKING_REST_S = 0.2;

typedef struct {
    double is_on, is_searching, has_drift, floor, taps, has_gains, overall, active_level, suspects_a_shift, has_likely_moved;
    double steps, steady_steps, is_usable;
} Following;

INLINE void ungain(const float *levels, const float *drift, const Following *f, size_t channels, float *out) {
    const float floor = f->floor;
    if (!f->has_drift) memcpy(out, levels, channels * sizeof *out);
    for (size_t c = 0; f->has_drift && c < channels; c++)
        out[c] = logf(not_negative(expf(2 * levels[c]) - floor) * drift[c] + floor) / 2;
}

KERNEL(sample_levels) {
    const float *levels = take(call, "f:pc"), *is_foreign = take(call, "f:1");
    const double plane = take_number(call);
    const float *drift = take(call, "f:c");
    Following *f = TAKE_NUMBERS(call, Following);
    float *recent = take(call, "F:6c");
    uint8_t *is_due = take(call, "Y:1");
    const size_t channels = size_of(call, 'c'), planes = size_of(call, 'p');
    if (!accepted(call, is_count(plane) && plane < planes) || !accepted(call, is_count(f->steps))) return;

    *is_due = 0;
    f->is_usable = !*is_foreign && are_finite(levels, planes * channels);
    if (!f->is_usable) f->steady_steps = 0;
    if (!f->is_usable || !f->is_on) return;
    const size_t turn = (uint64_t)f->steps++ % SAMPLE_STEPS, unused = SAMPLE_STEPS - STEADY_STEPS;
    if (turn >= unused) ungain(levels + (size_t)plane * channels, drift, f, channels, recent + (turn - unused) * channels);
    f->steady_steps = lesser(f->steady_steps + 1, STEADY_STEPS);
    *is_due = f->is_searching || (turn == SAMPLE_STEPS - 1 && f->steady_steps == STEADY_STEPS);
}

typedef struct {
    const uint32_t *orders;
    const float *weights;
    size_t taps, channels;
} Move;

INLINE void move_map(const Move *m, const float *restrict map, float *restrict out) {
    if (!m->taps) memcpy(out, map, m->channels * sizeof *out);
    else memset(out, 0, m->channels * sizeof *out);
    for (size_t t = 0; t < m->taps; t++)
        for (size_t c = 0; c < m->channels; c++) out[c] += m->weights[t] * map[m->orders[t * m->channels + c]];
}

INLINE void move_pairs(const Move *m, const float *restrict pairs, float *restrict out) {
    const size_t channels = m->channels;
    if (!m->taps) memcpy(out, pairs, channels * channels * sizeof *out);
    else memset(out, 0, channels * channels * sizeof *out);
    for (size_t t = 0; t < m->taps; t++) {
        const uint32_t *order = m->orders + t * channels;
        for (size_t a = 0; a < channels; a++)
            for (size_t b = 0; b < channels; b++)
                out[a * channels + b] += m->weights[t] * pairs[order[a] * channels + order[b]];
    }
}

KERNEL(align_maps) {
    const float *levels = take(call, "f:pc"), *lags = take(call, "?f:lc"), *pairs = take(call, "?f:cc");
    const float *drift = take(call, "f:c"), *log_gains = take(call, "f:c");
    const uint32_t *orders = take(call, "u:tc");
    const float *weights = take(call, "f:t");
    const Following *f = TAKE_NUMBERS(call, Following);
    float *out = take(call, "F:rc");
    const size_t channels = size_of(call, 'c'), planes = size_of(call, 'p'), lag_count = size_of(call, 'l');
    float *ungained = take_room(call, channels * sizeof *ungained);
    if (!accepted(call, size_of(call, 'r') == planes + lag_count + (pairs ? channels : 0))) return;
    if (!accepted(call, is_count(f->taps) && f->taps <= size_of(call, 't'))) return;

    const Move move = {orders, weights, f->taps, channels};
    uint32_t beyond = 0; /* Only the rows in use are checked, since most wearers need none. */
    for (size_t i = 0; i < move.taps * channels; i++) beyond |= orders[i] >= channels;
    if (!accepted(call, !beyond)) return;
    for (size_t p = 0; p < planes; p++, out += channels) {
        ungain(levels + p * channels, drift, f, channels, ungained);
        move_map(&move, ungained, out);
        for (size_t c = 0; f->has_gains && c < channels; c++) out[c] -= log_gains[c];
    }
    for (size_t l = 0; l < lag_count; l++, out += channels) move_map(&move, lags + l * channels, out);
    if (pairs) move_pairs(&move, pairs, out);
}

typedef struct {
    const float *mean, *axes, *spreads, *prototypes;
    size_t channels, axis_count, count;
} Atlas;

INLINE float misfit_of(const Atlas *atlas, const float *map, float other_variance, float *centred) {
    const size_t channels = atlas->channels, count = atlas->count;
    float *distances = memset(centred + channels, 0, count * sizeof *distances);
    for (size_t c = 0; c < channels; c++) centred[c] = map[c] - atlas->mean[c];
    float other = dot(centred, centred, channels), nearest = INFINITY;
    for (size_t k = 0; k < atlas->axis_count; k++) {
        const float along = dot(centred, atlas->axes + k * channels, channels), scaled = along / atlas->spreads[k];
        const float *places = atlas->prototypes + k * count;
        other -= along * along;
        for (size_t p = 0; p < count; p++) distances[p] += (scaled - places[p]) * (scaled - places[p]);
    }
    for (size_t p = 0; p < count; p++) nearest = smaller(distances[p], nearest);
    return (nearest + not_negative(other) / other_variance) / channels;
}

typedef struct {
    double step_s, limit, is_tracking, firm_level, score, strange_s, familiar_s;
} Familiarity;

INLINE void count_strange_time(Familiarity *j, double found, int is_active, int is_firm) {
    j->familiar_s = is_active && found < RELEASE ? j->familiar_s + j->step_s : 0;
    if (j->familiar_s > FOUND_S) j->strange_s = 0;
    else if (found > 0 && is_firm) j->strange_s += j->step_s;
    else if (!is_active) j->strange_s = greater(0, j->strange_s - FORGETTING * j->step_s);
}

KERNEL(judge_placing) {
    const float *shown = take(call, "f:c"), *aligned = take(call, "f:c");
    Atlas atlas = {.mean = take(call, "f:c")};
    atlas.axes = take(call, "f:kc");
    atlas.spreads = take(call, "f:k");
    atlas.prototypes = take(call, "f:kp");
    const float other_variance = take_number(call);
    const Following *f = TAKE_NUMBERS(call, Following);
    Familiarity *j = TAKE_NUMBERS(call, Familiarity);
    uint8_t *objects = take(call, "Y:1"), *alarm = take(call, "Y:1");
    const size_t channels = atlas.channels = size_of(call, 'c');
    atlas.axis_count = size_of(call, 'k'), atlas.count = size_of(call, 'p');
    float *room = take_room(call, (channels + atlas.count) * sizeof *room);
    if (!accepted(call, atlas.count > 0) || !f->is_usable) return;

    const int is_active = (double)total_of(shown, channels) / channels - f->overall > f->active_level;
    const double excess = is_active ? log(misfit_of(&atlas, aligned, other_variance, room) / j->limit + 1e-9) : -INFINITY;
    const double found = lesser(greater(excess + SUSPICION * f->suspects_a_shift, CALM), WILD);
    j->score += (found - j->score) * -expm1(-j->step_s / (is_active ? ACTIVE_S : j->is_tracking ? TRACKING_REST_S : REST_S));
    int has_moved = 1;
    if (j->is_tracking) {
        count_strange_time(j, found, is_active, total_of(aligned, channels) / channels > (float)j->firm_level);
        *objects = j->score > 0 && excess > RELEASE;
        has_moved = f->has_likely_moved || j->strange_s > LOST_S;
    }
    *alarm = has_moved && j->score > (*alarm ? RELEASE : 0) ? UNFAMILIAR : NO_ALARM;
}
