/* The shape of the waveform, which no gain changes, and the matrix logarithms of the channels' correlation. */
#include "kernels.h"

enum { MOST_SWEEPS = 20 }; /* Jacobi's method usually needs far fewer sweeps. */
static const double TINY = 1e-20, LEAST_RIDGE = 0.005;
/* Off-diagonal values under this share of the diagonal are below float32's precision. */
static const double SETTLED = 1e-9;

INLINE void rotate_rows(double *restrict p, double *restrict q, size_t size, double cosine, double sine) {
    for (size_t k = 0; k < size; k++) {
        const double before = p[k];
        p[k] = cosine * before - sine * q[k], q[k] = sine * before + cosine * q[k];
    }
}

/* Jacobi's method leaves a symmetric matrix's eigenvalues on its diagonal, and an eigenvector in each row of `axes`. */
INLINE void diagonalise(double *a, double *axes, size_t size) {
    for (size_t i = 0; i < size * size; i++) axes[i] = 0;
    for (size_t i = 0; i < size; i++) axes[i * size + i] = 1;
    for (int sweep = 0, has_turned = 1; has_turned && sweep < MOST_SWEEPS; sweep++) {
        has_turned = 0;
        for (size_t p = 0; p < size; p++)
            for (size_t q = p + 1; q < size; q++) {
                const double off = a[p * size + q], first = a[p * size + p], second = a[q * size + q];
                if (!(off * off > SETTLED * SETTLED * fabs(first * second))) continue;
                const double ratio = (second - first) / (2 * off);
                const double tangent = copysign(1, ratio) / (fabs(ratio) + sqrt(ratio * ratio + 1));
                const double cosine = 1 / sqrt(tangent * tangent + 1), sine = tangent * cosine;
                rotate_rows(a + p * size, a + q * size, size, cosine, sine);
                rotate_rows(axes + p * size, axes + q * size, size, cosine, sine);
                for (size_t k = 0; k < size; k++) a[k * size + p] = a[p * size + k], a[k * size + q] = a[q * size + k];
                a[p * size + p] = first - tangent * off, a[q * size + q] = second + tangent * off;
                a[p * size + q] = a[q * size + p] = 0;
                has_turned = 1;
            }
    }
}

static double log_of(double value, double unused) { return log(greater(value, TINY)); }
static double exp_less(double value, double ridge) { return greater(exp(value) - ridge, LEAST_RIDGE); }

/* Applies `function` to the eigenvalues of the matrix whose lower half is given. `room` holds size * (size + 1) values. */
INLINE void apply(double (*function)(double, double), double with, double *matrix, size_t size, double *room) {
    double *axes = room, *values = room + size * size;
    for (size_t a = 0; a < size; a++)
        for (size_t b = 0; b < a; b++) matrix[b * size + a] = matrix[a * size + b];
    diagonalise(matrix, axes, size);
    for (size_t k = 0; k < size; k++) values[k] = function(matrix[k * size + k], with);
    memset(matrix, 0, size * size * sizeof *matrix);
    for (size_t k = 0; k < size; k++)
        for (size_t a = 0; a < size; a++)
            for (size_t b = 0; b < size; b++) matrix[a * size + b] += values[k] * axes[k * size + a] * axes[k * size + b];
}

INLINE size_t matrix_room(size_t size) { return size * (2 * size + 1) * sizeof(double); }

typedef struct {
    double floor, ridge, sharpens, steps;
} Shape;

INLINE void add_sums(const float *samples, size_t count, size_t channels, size_t lag, float *restrict signal,
                     float *restrict squares, float *restrict products) {
    for (size_t i = 0; i < count * channels; i++) signal[i] = lag ? samples[i] - (samples - lag * channels)[i] : samples[i];
    for (size_t n = 0; n < count; n++)
        for (size_t c = 0; c < channels; c++) squares[c] += signal[n * channels + c] * signal[n * channels + c];
    for (size_t n = 0; products && n < count; n++)
        for (size_t a = 0; a < channels; a++)
            for (size_t b = 0; b < channels; b++)
                products[a * channels + b] += signal[n * channels + a] * signal[n * channels + b];
}

INLINE void log_correlation(const float *products, size_t channels, double ridge, double *matrix, float *out) {
    float *sizes = out;
    for (size_t c = 0; c < channels; c++) sizes[c] = sqrtf(products[c * channels + c] + (float)TINY);
    for (size_t a = 0; a < channels; a++)
        for (size_t b = 0; b <= a; b++) {
            const float correlation = products[a * channels + b] / sizes[b] / sizes[a];
            matrix[a * channels + b] = a == b ? (float)(1 + ridge) : is_finite(correlation) ? correlation : 0;
        }
    apply(log_of, 0, matrix, channels, matrix + channels * channels);
    for (size_t i = 0; i < channels * channels; i++) out[i] = matrix[i];
}

KERNEL(measure_waveform) {
    const float *filtered = take(call, "f:nc"), *contact = take(call, "f:2c"), *usual = take(call, "f:oc");
    float *history = take(call, "F:hc");
    const uint32_t *lags = take(call, "u:l<h");
    Shape *shape = TAKE_NUMBERS(call, Shape);
    float *sums = take(call, "F:src"), *out = take(call, "F:oc");
    const size_t count = size_of(call, 'n'), channels = size_of(call, 'c'), length = size_of(call, 'h');
    const size_t lag_count = size_of(call, 'l'), steps = size_of(call, 's'), rows = size_of(call, 'r');
    const size_t paired = rows == 1 + lag_count ? 0 : channels, values = rows * channels;
    double *matrix = take_room(call, matrix_room(paired) + (count * channels + values) * sizeof(float));
    if (!accepted(call, steps && lag_count && rows == 1 + lag_count + paired && size_of(call, 'o') + 1 == rows)) return;
    int reaches = is_count(shape->steps);
    for (size_t l = 0; l < lag_count; l++) reaches &= lags[l] > 0 && lags[l] + count <= length;
    if (!accepted(call, reaches)) return;

    const float *bad = contact + channels;
    float *signal = (float *)((char *)matrix + matrix_room(paired)), *total = signal + count * channels;
    float *samples = history + (length - count) * channels, *own = sums + (uint64_t)shape->steps++ % steps * values;
    memmove(history, history + count * channels, (length - count) * channels * sizeof *history);
    for (size_t n = 0; n < count; n++)
        for (size_t c = 0; c < channels; c++) samples[n * channels + c] = bad[c] > 0 ? 0 : filtered[n * channels + c];
    memset(own, 0, values * sizeof *own);
    for (size_t row = 0; row <= lag_count; row++) {
        float *products = paired && row == (shape->sharpens != 0) ? own + (1 + lag_count) * channels : NULL;
        add_sums(samples, count, channels, row ? lags[row - 1] : 0, signal, own + row * channels, products);
    }

    memset(total, 0, values * sizeof *total);
    for (size_t s = 0; s < steps; s++)
        for (size_t i = 0; i < values; i++) total[i] += sums[s * values + i];
    const float floor = shape->floor * count * steps;
    for (size_t l = 0; l < lag_count; l++)
        for (size_t c = 0; c < channels; c++)
            out[l * channels + c] = logf((total[(l + 1) * channels + c] / 2 + floor) / (total[c] + floor)) / 2;
    if (paired)
        log_correlation(total + (1 + lag_count) * channels, channels, shape->ridge, matrix, out + lag_count * channels);
    for (size_t c = 0; c < channels; c++) {
        const size_t own_row = (lag_count + c) * channels;
        for (size_t row = 0; bad[c] > 0 && row + 1 < rows; row++) out[row * channels + c] = usual[row * channels + c];
        if (bad[c] > 0 && paired) memcpy(out + own_row, usual + own_row, channels * sizeof *out);
    }
}

KERNEL(log_covariance) {
    const float *aligned = take(call, "f:a");
    const double ridge = take_number(call);
    float *out = take(call, "F:cc");
    const size_t channels = size_of(call, 'c'), count = size_of(call, 'a'), pairs = channels * channels;
    double *matrix = take_room(call, matrix_room(channels));
    if (!accepted(call, count >= pairs)) return;
    if (!are_finite(aligned, count)) {
        for (size_t i = 0; i < pairs; i++) out[i] = NAN;
        return;
    }
    double *sizes = matrix + pairs;
    for (size_t i = 0; i < pairs; i++) matrix[i] = aligned[count - pairs + i];
    apply(exp_less, ridge, matrix, channels, matrix + pairs);
    for (size_t c = 0; c < channels; c++) sizes[c] = exp(aligned[c]);
    for (size_t a = 0; a < channels; a++)
        for (size_t b = 0; b < channels; b++) matrix[a * channels + b] *= sizes[a] * sizes[b];
    apply(log_of, 0, matrix, channels, matrix + pairs);
    for (size_t i = 0; i < pairs; i++) out[i] = matrix[i];
}
