/* The spectra that the networks of firing rates read, and their layers. */
#include "kernels.h"

/* Writes to `sums` the cosine and the sine part of the even samples, then of the odd ones. */
INLINE void correlate(const Eight *folded, const float *turns, size_t half, Eight *sums) {
    Eight a = {0}, b = {0}, c = {0}, d = {0};
    size_t i = 0;
    for (; i + 4 <= 2 * half; i += 4) {
        a += folded[i] * turns[i], b += folded[i + 1] * turns[i + 1];
        c += folded[i + 2] * turns[i + 2], d += folded[i + 3] * turns[i + 3];
    }
    if (i < 2 * half) a += folded[i] * turns[i], b += folded[i + 1] * turns[i + 1];
    sums[0] = a, sums[1] = b, sums[2] = c, sums[3] = d;
}

/* Samples n and size - n share a cosine, and bins k and size / 2 - k share their sums: a quarter of the work is left. */
INLINE void transform(const float *x, size_t size, size_t stride, const float *turns, Eight *folded, float *out) {
    const size_t half = size / 2 + 1;
    const Eight zero = {0};
    Eight squares = {0}, sums[4];
    for (size_t n = 0; n < half; n++) {
        const Eight early = *(const Eight *)(x + n * stride);
        const Eight late = n && 2 * n != size ? *(const Eight *)(x + (size - n) * stride) : zero;
        folded[2 * n] = early + late, folded[2 * n + 1] = early - late;
        squares += early * early + late * late;
    }
    *(Eight *)out = squares / (float)size;
    for (size_t k = 0; k < (size % 2 ? half : size / 4 + 1); k++) {
        correlate(folded, turns + 2 * k * half, half, sums);
        const Eight real = sums[0] + sums[2], imaginary = sums[1] + sums[3];
        const Eight other_real = sums[0] - sums[2], other_imaginary = sums[1] - sums[3];
        if (size % 2 == 0) *(Eight *)(out + (half - k) * stride) = other_real * other_real + other_imaginary * other_imaginary;
        *(Eight *)(out + (1 + k) * stride) = real * real + imaginary * imaginary;
    }
}

KERNEL(add_spectrum) {
    const float *samples = take(call, "f:nc"), *turns = take(call, "f:hh2");
    float *window = take(call, "F:wc"), *frames = take(call, "F:fbc");
    const size_t channels = size_of(call, 'c'), size = size_of(call, 'w'), half = size_of(call, 'h');
    const size_t count = size_of(call, 'n') < size ? size_of(call, 'n') : size, rows = size_of(call, 'b');
    Eight *folded = take_room(call, (2 * half + size + rows) * sizeof *folded);
    if (!accepted(call, size && size_of(call, 'f') && half == size / 2 + 1 && rows == half + 1)) return;

    const size_t row_bytes = channels * sizeof *window;
    memmove(window, window + count * channels, (size - count) * row_bytes);
    memmove(window + (size - count) * channels, samples + (size_of(call, 'n') - count) * channels, count * row_bytes);
    float *newest = frames + (size_of(call, 'f') - 1) * rows * channels;
    memmove(frames, frames + rows * channels, (size_of(call, 'f') - 1) * rows * row_bytes);
    size_t at = 0;
    for (; at + LANES <= channels; at += LANES) transform(window + at, size, channels, turns, folded, newest + at);
    if (at < channels) { /* The last few channels are padded to eight. */
        Eight *in = memset(folded + 2 * half, 0, size * sizeof *in), *out = in + size;
        for (size_t n = 0; n < size; n++) memcpy(in + n, window + n * channels + at, (channels - at) * sizeof *window);
        transform((const float *)in, size, LANES, turns, folded, (float *)out);
        for (size_t r = 0; r < rows; r++) memcpy(newest + r * channels + at, out + r, (channels - at) * sizeof *window);
    }
    for (size_t i = channels; i < rows * channels; i++) newest[i] = sqrtf(newest[i]);
}

KERNEL(log_maps) {
    const float *frames = take(call, "f:fbc");
    const int32_t *grid = take(call, "i:hw<c");
    const float scale = take_number(call), floor = take_number(call);
    float *out = take(call, "F:hwf"), sum = 0;
    const size_t count = size_of(call, 'f'), channels = size_of(call, 'c'), stride = size_of(call, 'b') * channels;
    const size_t pixels = size_of(call, 'h') * size_of(call, 'w');
    if (!accepted(call, stride > 0)) return;
    for (size_t f = 0; f < count; f++, frames += stride) {
        sum += total_of(frames, channels);
        for (size_t p = 0; p < pixels; p++) out[p * count + f] = logf(frames[grid[p]] * scale + floor);
    }
    give(call, sum);
}

enum { PIXELS = 4, BLOCKS = 2 }; /* This many sums run at a time, so that none waits for its last addition. */

typedef struct {
    size_t side, run, row_stride, outputs; /* A patch is `side` runs of values, a row of the padded image apart. */
    const float *weights;
} Patches;

/* Computes `blocks` groups of eight outputs, starting at `first`, for the patch at each of `x`. */
INLINE void add_patches(const Patches *p, const float *const *x, size_t first, size_t blocks, float *sums) {
    Eight found[PIXELS][BLOCKS];
    for (size_t t = 0; t < PIXELS; t++)
        for (size_t b = 0; b < blocks; b++) found[t][b] = (Eight){0};
    const float *weights = p->weights + first;
    for (size_t row = 0; row < p->side; row++)
        for (size_t i = row * p->row_stride; i < row * p->row_stride + p->run; i++, weights += p->outputs)
            for (size_t t = 0; t < PIXELS; t++)
                for (size_t b = 0; b < blocks; b++) found[t][b] += ((const Eight *)weights)[b] * x[t][i];
    for (size_t t = 0; t < PIXELS; t++)
        for (size_t b = 0; b < blocks; b++) ((Eight *)(sums + t * p->outputs + first))[b] = found[t][b];
}

INLINE void add_all_patches(const Patches *p, const float *x, size_t height, size_t width, float *sums) {
    for (size_t row = 0, column = 0; row < height; sums += PIXELS * p->outputs) {
        const float *places[PIXELS];
        for (size_t t = 0; t < PIXELS; t++) {
            places[t] = row < height ? x + row * p->row_stride + column * (p->run / p->side) : x;
            if (++column == width) column = 0, row++;
        }
        size_t first = 0;
        for (; first + BLOCKS * LANES <= p->outputs; first += BLOCKS * LANES) add_patches(p, places, first, BLOCKS, sums);
        if (first < p->outputs) add_patches(p, places, first, 1, sums);
    }
}

/* A dense layer's time goes into fetching its weights, and a rectifier leaves about half of them unneeded. */
INLINE void add_dense(const Patches *p, const float *x, float *sums) {
    memset(sums, 0, p->outputs * sizeof *sums);
    for (size_t i = 0; i < p->run; i++)
        for (size_t o = 0; x[i] != 0 && o < p->outputs; o += LANES)
            *(Eight *)(sums + o) += *(const Eight *)(p->weights + i * p->outputs + o) * x[i];
}

KERNEL(convolve) {
    const float *x = take(call, "f:hwc"), *weights = take(call, "f:kkco"), *bias = take(call, "f:o");
    const float least = take_number(call);
    float *out = take(call, "F:yzo");
    const size_t height = size_of(call, 'h'), width = size_of(call, 'w'), inputs = size_of(call, 'c');
    const size_t side = size_of(call, 'k'), outputs = size_of(call, 'o'), pixels = height * width;
    const size_t pools = size_of(call, 'y') != height || size_of(call, 'z') != width;
    const Patches patches = {side, side * inputs, (width + side - 1) * inputs, outputs, weights};
    const size_t padded_count = side > 1 ? (height + side - 1) * patches.row_stride : 0;
    float *padded = take_room(call, (padded_count + (pixels + PIXELS) * outputs) * sizeof *padded);
    const int fits = size_of(call, 'y') == (height + pools) >> pools && size_of(call, 'z') == (width + pools) >> pools;
    if (!accepted(call, fits && pixels && side % 2 && outputs % LANES == 0)) return;

    if (side > 1) {
        memset(padded, 0, padded_count * sizeof *padded);
        for (size_t row = 0; row < height; row++)
            memcpy(padded + (row + side / 2) * patches.row_stride + side / 2 * inputs, x + row * width * inputs,
                   width * inputs * sizeof *x);
        x = padded;
    }
    float *sums = padded + padded_count;
    if (pixels * side == 1) add_dense(&patches, x, sums);
    else add_all_patches(&patches, x, height, width, sums);

    for (size_t row = 0; row < height; row += 1 + pools)
        for (size_t column = 0; column < width; column += 1 + pools, out += outputs) {
            const float *restrict sum = sums + (row * width + column) * outputs;
            const size_t right = pools && column + 1 < width ? outputs : 0, below = pools && row + 1 < height ? width * outputs : 0;
#pragma GCC ivdep
            for (size_t o = 0; o < outputs; o++) {
                const float most = larger(larger(sum[o], sum[o + right]), larger(sum[o + below], sum[o + below + right]));
                out[o] = larger(most + bias[o], least);
            }
        }
}

KERNEL(expect_classes) {
    const float *scores = take(call, "f:hk");
    float *out = take(call, "F:h");
    const size_t heads = size_of(call, 'h'), classes = size_of(call, 'k');
    if (!accepted(call, classes > 1)) return;
    for (size_t h = 0; h < heads; h++, scores += classes) {
        float most = scores[0], sum = 0, weighted = 0;
        for (size_t k = 1; k < classes; k++) most = larger(scores[k], most);
        for (size_t k = 0; k < classes; k++) {
            const float odds = expf(scores[k] - most);
            sum += odds, weighted += k * odds;
        }
        out[h] = weighted / sum / (classes - 1);
    }
}
