/* The classic features of a window: MAV, WL, four AR coefficients, SSC and ZC. */
#include "kernels.h"

/* A strip of channels is processed at a time, so that its sums stay in the nearest cache. */
enum { ORDER = 4, FEATURES = 8, STRIP = 64 };

typedef struct {
    float size[STRIP], length[STRIP], turns[STRIP], crossings[STRIP];
    double lagged[ORDER + 1][STRIP], recent[ORDER + 1][STRIP];
} Sums;

INLINE void add_shapes(Sums *restrict sums, const float *x, const float *before, const float *earlier, size_t width,
                       float threshold) {
    for (size_t c = 0; c < width; c++) {
        const float slope = x[c] - before[c], last_slope = before[c] - earlier[c];
        const int turns = (slope * last_slope < 0) & (larger(fabsf(slope), fabsf(last_slope)) > threshold);
        sums->size[c] += fabsf(x[c]);
        sums->length[c] += fabsf(slope);
        sums->turns[c] += turns ? 1.0f : 0.0f;
        sums->crossings[c] += x[c] * before[c] < -threshold ? 1.0f : 0.0f;
    }
}

/* The products are doubles, since smooth EMG makes the equations ill-conditioned. */
INLINE void add_products(Sums *restrict sums, const float *x, size_t n, size_t width) {
    const double *past[ORDER + 1];
    for (size_t k = 1; k <= ORDER; k++) past[k] = sums->recent[(n + ORDER + 1 - k) % (ORDER + 1)];
    double *newest = sums->recent[n % (ORDER + 1)];
#pragma GCC ivdep
    for (size_t c = 0; c < width; c++) {
        const double wide = newest[c] = x[c];
        sums->lagged[0][c] += wide * wide;
        for (size_t k = 1; k <= ORDER; k++) sums->lagged[k][c] += wide * past[k][c];
    }
}

/* Solves the Yule-Walker equations by Levinson's recursion. */
INLINE void autoregress(const Sums *sums, size_t c, float *out) {
    /* The small excess keeps the equations solvable on a flat channel. */
    double r[ORDER + 1], a[ORDER] = {0}, error = 1 + 1e-6;
    for (size_t k = 1; k <= ORDER; k++) {
        r[k] = sums->lagged[k][c] / sums->lagged[0][c];
        r[k] = r[k] == r[k] ? r[k] : 0;
    }
    for (size_t m = 0; m < ORDER; m++) {
        double reflection = r[m + 1], old[ORDER];
        for (size_t k = 0; k < m; k++) reflection -= (old[k] = a[k]) * r[m - k];
        a[m] = reflection /= error;
        for (size_t k = 0; k < m; k++) a[k] -= reflection * old[m - 1 - k];
        error *= 1 - reflection * reflection;
    }
    for (size_t k = 0; k < ORDER; k++) out[k] = a[k];
}

KERNEL(time_domain) {
    const float *window = take(call, "f:nc");
    const double oldest = take_number(call);
    const float threshold = take_number(call);
    float *out = take(call, "F:c8");
    const size_t count = size_of(call, 'n'), channels = size_of(call, 'c');
    if (!accepted(call, is_count(oldest) && oldest < count)) return;

    for (size_t at = 0; at < channels; at += STRIP) {
        const size_t width = channels - at < STRIP ? channels - at : STRIP;
        Sums sums = {0};
        size_t row = oldest;
        const float *before = window + row * channels + at, *earlier = before;
        for (size_t n = 0; n < count; n++) {
            const float *x = window + row * channels + at;
            row = row + 1 < count ? row + 1 : 0;
            add_shapes(&sums, x, before, earlier, width, threshold);
            add_products(&sums, x, n, width);
            earlier = before, before = x;
        }
        for (size_t c = 0; c < width; c++, out += FEATURES) {
            out[0] = sums.size[c] / count, out[1] = sums.length[c], out[6] = sums.turns[c], out[7] = sums.crossings[c];
            autoregress(&sums, c, out + 2);
        }
    }
}
