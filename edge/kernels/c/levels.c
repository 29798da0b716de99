/* Turns each channel's power into the features that the forests of `auto` read. */
#include "kernels.h"

KERNEL(affine) {
    const float *x = take(call, "f:c"), *weights = take(call, "f:kc"), *bias = take(call, "f:k");
    float *out = take(call, "F:k");
    const size_t inputs = size_of(call, 'c'), outputs = size_of(call, 'k');
    if (!accepted(call, 1)) return;
    for (size_t k = 0; k < outputs; k++) out[k] = dot(x, weights + k * inputs, inputs) + bias[k];
}

KERNEL(step_power) {
    const float *energy = take(call, "f:c"), *restrict filtered = take(call, "f:nc");
    const double is_lagged = take_number(call);
    float *restrict out = take(call, "F:c");
    const size_t channels = size_of(call, 'c'), count = size_of(call, 'n');
    if (!accepted(call, 1)) return;
    if (!is_lagged) {
        for (size_t c = 0; c < channels; c++) out[c] = energy[c] / count;
        return;
    }
    memset(out, 0, channels * sizeof *out);
    for (size_t n = 1; n < count; n++)
        for (size_t c = 0; c < channels; c++) out[c] += filtered[n * channels + c] * filtered[(n - 1) * channels + c];
    for (size_t c = 0; c < channels; c++) out[c] = out[c] / (count - 1.0f) + 0 * energy[c];
}

KERNEL(log_levels) {
    const float *power = take(call, "f:2c"), *windows = take(call, "f:wh"), *shares = take(call, "f:t");
    const float floor = take_number(call);
    double *steps = take(call, "D:1");
    float *powers = take(call, "F:hc"), *amplitudes = take(call, "F:tc"), *out = take(call, "F:pc");
    const size_t channels = size_of(call, 'c'), history = size_of(call, 'h');
    const size_t window_count = size_of(call, 'w'), averages = size_of(call, 't'), planes = size_of(call, 'p');
    if (!accepted(call, history && planes == window_count + averages)) return;

    const float step = ++*steps;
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
    float *pattern = take(call, "F:c");
    const size_t channels = size_of(call, 'c');
    if (!accepted(call, 1)) return;
    for (size_t c = 0; c < channels; c++) pattern[c] = not_negative(power[c]);
    const float sum = dot(pattern, weights, channels);
    for (size_t c = 0; c < channels; c++) pattern[c] = sqrtf(pattern[c] * weights[c] / (sum + 1e-30f));
}
