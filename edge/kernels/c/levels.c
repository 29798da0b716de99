/* From each channel's power to what the forests of `auto` read. */
#include "kernels.h"

KERNEL(total) {
    const float *values = take(call, "f:c");
    if (accepted(call, 1)) give(call, total_of(values, size_of(call, 'c')));
}

KERNEL(affine) {
    const float *x = take(call, "f:c"), *weights = take(call, "f:kc"), *bias = take(call, "f:k");
    float *out = take(call, "F:k");
    const size_t inputs = size_of(call, 'c'), outputs = size_of(call, 'k');
    if (!accepted(call, 1)) return;
    for (size_t k = 0; k < outputs; k++) out[k] = dot(x, weights + k * inputs, inputs) + bias[k];
}

KERNEL(lagged_power) {
    const float *energy = take(call, "f:c"), *restrict filtered = take(call, "f:nc");
    float *restrict out = take(call, "F:c");
    const size_t channels = size_of(call, 'c'), count = size_of(call, 'n');
    if (!accepted(call, 1)) return;
    memset(out, 0, channels * sizeof *out);
    for (size_t n = 1; n < count; n++)
        for (size_t c = 0; c < channels; c++) out[c] += filtered[n * channels + c] * filtered[(n - 1) * channels + c];
    for (size_t c = 0; c < channels; c++) out[c] = out[c] / (count - 1.0f) + 0 * energy[c];
}

KERNEL(log_levels) {
    const float *power = take(call, "f:2c"), *windows = take(call, "f:wh"), *shares = take(call, "f:t");
    const float floor = take_number(call), step = take_number(call);
    float *powers = take(call, "F:hc"), *amplitudes = take(call, "F:tc"), *out = take(call, "F:pc");
    const size_t channels = size_of(call, 'c'), history = size_of(call, 'h');
    const size_t window_count = size_of(call, 'w'), averages = size_of(call, 't'), planes = size_of(call, 'p');
    if (!accepted(call, history && planes == window_count + averages)) return;

    for (size_t h = 0; h < history; h++) {
        const float *later = step == 1 || h + 1 == history ? power : powers + (h + 1) * channels;
        memcpy(powers + h * channels, later, channels * sizeof *powers);
    }
    memset(out, 0, window_count * channels * sizeof *out);
    for (size_t w = 0; w < window_count; w++)
        for (size_t h = 0; h < history; h++)
            for (size_t c = 0; c < channels; c++) out[w * channels + c] += windows[w * history + h] * powers[h * channels + c];
    for (size_t t = 0; t < averages; t++) {
        float *amplitude = amplitudes + t * channels, *plane = out + (window_count + t) * channels;
        const float share = larger(shares[t], 1 / step);
        for (size_t c = 0; c < channels; c++) {
            amplitude[c] += share * (sqrtf(not_negative(power[c])) - amplitude[c]);
            plane[c] = amplitude[c] * amplitude[c];
        }
    }
    for (size_t i = 0; i < planes * channels; i++) out[i] = logf(not_negative(out[i]) + floor) / 2;
}

KERNEL(from_logs) {
    const float *logs = take(call, "f:c");
    const float floor = take_number(call), squared = take_number(call);
    float *out = take(call, "F:c");
    const size_t count = size_of(call, 'c');
    if (!accepted(call, 1)) return;
    for (size_t i = 0; i < count; i++) out[i] = expf(2 * logs[i]);
    for (size_t i = 0; i < count; i++) out[i] = not_negative(out[i] - floor);
    for (size_t i = 0; !squared && i < count; i++) out[i] = sqrtf(out[i]);
}

KERNEL(weigh_power) {
    const float *power = take(call, "f:c"), *weights = take(call, "f:c");
    float *pattern = take(call, "?F:c");
    const size_t channels = size_of(call, 'c');
    float *positive = take_room(call, channels * sizeof *positive);
    if (!accepted(call, 1)) return;
    for (size_t c = 0; c < channels; c++) positive[c] = not_negative(power[c]);
    const float sum = dot(positive, weights, channels);
    for (size_t c = 0; pattern && c < channels; c++) pattern[c] = sqrtf(positive[c] * weights[c] / (sum + 1e-30f));
    give(call, sum);
}

KERNEL(map_misfit) {
    const float *map = take(call, "f:c"), *mean = take(call, "f:c"), *axes = take(call, "f:kc");
    const float *spreads = take(call, "f:k"), *prototypes = take(call, "f:kp");
    const float other_variance = take_number(call);
    const size_t channels = size_of(call, 'c'), axis_count = size_of(call, 'k'), count = size_of(call, 'p');
    float *centred = take_room(call, (channels + count) * sizeof *centred);
    if (!accepted(call, count > 0)) return;

    float *distances = memset(centred + channels, 0, count * sizeof *distances);
    for (size_t c = 0; c < channels; c++) centred[c] = map[c] - mean[c];
    float other = dot(centred, centred, channels), nearest = INFINITY;
    for (size_t k = 0; k < axis_count; k++) {
        const float along = dot(centred, axes + k * channels, channels), scaled = along / spreads[k];
        const float *places = prototypes + k * count;
        other -= along * along;
        for (size_t p = 0; p < count; p++) distances[p] += (scaled - places[p]) * (scaled - places[p]);
    }
    for (size_t p = 0; p < count; p++) nearest = smaller(distances[p], nearest);
    give(call, (nearest + not_negative(other) / other_variance) / channels);
}
