/* Biquads vectorised across channels and fused with the sum of squares.
 * No fused multiply-add is used, so that every processor, and NumPy, gives the same bits. */
#include "kernels.h"

#define UNROLLED _Pragma("GCC unroll 9") for
#define TAP(TYPE, ROW) (*(TYPE *)(taps + (ROW) * stride))

enum { TILE = 72 }; /* A pass of this many samples keeps the state in registers and the data in the cache. */

typedef float Four __attribute__((vector_size(16), aligned(4), may_alias));

/* Direct form I, whose recursion is one multiplication and one addition long. Tap 0 is the input, tap s + 1 the
 * output of section s. The high-pass's zeros are plain differences, which remove any offset exactly.
 * In turn n, section s works on sample n - s, so that no section waits for the one before it. */
#define DEFINE_STRIP(NAME, TYPE)                                                                                   \
    typedef struct {                                                                                               \
        TYPE b1, a1, a2, x1, x2, rise, y1, y2;                                                                     \
    } NAME##_section;                                                                                              \
    INLINE void NAME##_turn(NAME##_section *all, size_t sections, size_t n, size_t count, int at_edge,             \
                            const float *in, float *out, size_t stride, TYPE *energy) {                            \
        UNROLLED (size_t back = 1; back <= sections; back++) {                                                     \
            const size_t s = sections - back;                                                                      \
            NAME##_section *z = &all[s];                                                                           \
            if (at_edge && n - s >= count) continue;                                                               \
            const TYPE x = s ? all[s - 1].y1 : *(const TYPE *)(in + n * stride);                                   \
            TYPE y;                                                                                                \
            if (s < HIGHPASS_SECTIONS) {                                                                           \
                const TYPE rise = x - z->x1;                                                                       \
                y = rise - z->rise, z->rise = rise;                                                                \
            } else y = (z->b1 * z->x1 + z->x2) + x;                                                                \
            y = (y - z->a2 * z->y2) - z->a1 * z->y1;                                                               \
            if (at_edge || s >= HIGHPASS_SECTIONS) z->x2 = z->x1;                                                  \
            z->x1 = x, z->y2 = z->y1, z->y1 = y;                                                                   \
            if (back == 1) *energy += y * y;                                                                       \
            if (back == 1 && out) *(TYPE *)(out + (n - s) * stride) = y;                                           \
        }                                                                                                          \
    }                                                                                                              \
    INLINE void NAME(const Filter *f, size_t sections, size_t at, const float *in, size_t count, float *out) {     \
        const size_t stride = f->channels;                                                                         \
        const TYPE zero = {0};                                                                                     \
        float *const taps = f->state + TAP_ROW * stride + at;                                                      \
        NAME##_section all[MAX_SECTIONS] = {0};                                                                    \
        TYPE energy = *(TYPE *)(f->state + at);                                                                    \
        UNROLLED (size_t s = 0; s < sections; s++) {                                                               \
            const float *k = f->coefficients + 3 * s;                                                              \
            const TYPE x1 = TAP(TYPE, 2 * s), x2 = TAP(TYPE, 2 * s + 1);                                           \
            all[s] = (NAME##_section){k[0] - zero, k[1] - zero, k[2] - zero, x1, x2, x1 - x2,                      \
                                      TAP(TYPE, 2 * s + 2), TAP(TYPE, 2 * s + 3)};                                 \
        }                                                                                                          \
        size_t n = 0;                                                                                              \
        for (; n + 1 < sections; n++) NAME##_turn(all, sections, n, count, 1, in, out, stride, &energy);           \
        _Pragma("GCC unroll 2") for (; n + 1 < count; n++) {                                                       \
            __builtin_prefetch(in + n * stride + 16);                                                              \
            NAME##_turn(all, sections, n, count, 0, in, out, stride, &energy);                                     \
        }                                                                                                          \
        for (; n + 1 < count + sections; n++) NAME##_turn(all, sections, n, count, 1, in, out, stride, &energy);   \
        *(TYPE *)(f->state + at) = energy;                                                                         \
        TAP(TYPE, 0) = all[0].x1, TAP(TYPE, 1) = all[0].x2;                                                        \
        UNROLLED (size_t s = 0; s < sections; s++)                                                                 \
            TAP(TYPE, 2 * s + 2) = all[s].y1, TAP(TYPE, 2 * s + 3) = all[s].y2;                                    \
    }

DEFINE_STRIP(strip_8, Eight)
DEFINE_STRIP(strip_4, Four)
DEFINE_STRIP(strip_1, float)

INLINE void tiles(const Filter *f, size_t sections, const float *in, size_t count, float *out, int wide) {
    for (size_t done = 0; done < count; done += TILE) {
        const size_t n = count - done < TILE ? count - done : TILE, skip = done * f->channels;
        size_t at = 0;
        if (wide)
            for (; at + 8 <= f->channels; at += 8) strip_8(f, sections, at, in + skip + at, n, out ? out + skip + at : NULL);
        for (; at + 4 <= f->channels; at += 4) strip_4(f, sections, at, in + skip + at, n, out ? out + skip + at : NULL);
        for (; at < f->channels; at++) strip_1(f, sections, at, in + skip + at, n, out ? out + skip + at : NULL);
    }
}

/* A constant count of sections lets the compiler keep their state in registers. */
INLINE void specialised(const Filter *f, const float *in, size_t count, float *out, int wide) {
    if (f->sections == 3 && !out) tiles(f, 3, in, count, NULL, wide);
    else if (f->sections == 3) tiles(f, 3, in, count, out, wide);
    else if (f->sections == 2) tiles(f, 2, in, count, out, wide);
    else tiles(f, f->sections, in, count, out, wide);
}

WIDE static void run_wide(const Filter *f, const float *in, size_t count, float *out) {
    specialised(f, in, count, out, 1);
}

void run_filter(const Filter *f, const float *samples, size_t count, float *out, int starts_step) {
    if (!f->sections) { /* An envelope passes unfiltered. */
        for (size_t i = 0; i < count * f->channels; i++) {
            f->state[i % f->channels] += samples[i] * samples[i];
            if (out) out[i] = samples[i];
        }
        return;
    }
    float *last = f->state + TAP_ROW * f->channels, *older = last + f->channels;
    int fresh = 0;
    for (size_t c = 0; c < f->channels; c++) fresh |= last[c] != last[c];
    for (size_t c = 0; fresh && starts_step && count && c < f->channels; c++)
        if (isnan(last[c])) last[c] = older[c] = samples[c];
    if (HAS_WIDE) run_wide(f, samples, count, out);
    else specialised(f, samples, count, out, 0);
}

void finish_step(float *restrict state, size_t rows, size_t channels, float scale, float *restrict energy) {
    int broken = 0;
    for (size_t i = (TAP_ROW + 2) * channels; i < rows * channels; i++)
        /* Tiny values are flushed, since subnormal numbers are slow. */
        state[i] = fabsf(state[i]) < 1e-10f ? 0.0f : state[i];
    for (size_t c = 0; c < channels; c++) {
        energy[c] = state[c] * scale;
        state[c] = 0.0f;
        broken |= !(energy[c] < INFINITY);
    }
    for (size_t c = 0; broken && c < channels; c++)
        if (!isfinite(energy[c])) { /* This channel starts afresh, or it would never recover. */
            for (size_t r = TAP_ROW; r < rows; r++) state[r * channels + c] = 0.0f;
            energy[c] = state[TAP_ROW * channels + c] = NAN;
        }
}

KERNEL(feed_step) {
    const float *samples = take(call, "f:nc");
    const double start = take_number(call), wanted = take_number(call), filled = take_number(call);
    const float *sections = take(call, "f:s3"), gain = take_number(call);
    float *state = take(call, "F:rc"), *raw = take(call, "?F:mc"), *filtered = take(call, "?F:mc");
    const int32_t *probed = take(call, "?i:p<c");
    float *probe = take(call, "?F:mp");
    const size_t channels = size_of(call, 'c'), probes = size_of(call, 'p');
    const int has_samples = is_count(start) && is_count(wanted) && start + wanted <= size_of(call, 'n');
    const int has_room = is_count(filled) && (!(raw || filtered || probe) || filled + wanted <= size_of(call, 'm'));
    const Filter filter = {channels, size_of(call, 's'), sections, state};
    if (!accepted(call, has_samples && has_room && !probe == !probed && state_fits(filter.sections, size_of(call, 'r'))))
        return;

    const size_t row = filled, count = wanted;
    samples += (size_t)start * channels;
    if (raw) memmove(raw + row * channels, samples, count * channels * sizeof *raw);
    for (size_t n = 0; probe && n < count; n++)
        for (size_t p = 0; p < probes; p++) probe[(row + n) * probes + p] = samples[n * channels + probed[p]];
    float *out = filtered ? filtered + row * channels : NULL;
    run_filter(&filter, samples, count, out, row == 0);
    for (size_t i = 0; out && i < count * channels; i++) out[i] *= gain;
}

void close_step(Call *call) {
    float *state = take(call, "F:rc");
    const float scale = take_number(call);
    float *energy = take(call, "F:c");
    if (!accepted(call, size_of(call, 'r') >= TAP_ROW + 2)) return;
    finish_step(state, size_of(call, 'r'), size_of(call, 'c'), scale, energy);
    uint32_t missing = 0;
    for (size_t c = 0; c < size_of(call, 'c'); c++) missing += energy[c] != energy[c];
    give(call, missing);
}

KERNEL(window_rms) {
    const float *energy = take(call, "f:c");
    const double count = take_number(call);
    float *restrict energies = take(call, "F:rc");
    double *counts = take(call, "D:r"), *steps = take(call, "D:1"), samples = 0;
    float *restrict out = take(call, "F:c");
    const size_t rows = size_of(call, 'r'), channels = size_of(call, 'c');
    if (!accepted(call, rows > 0) || !accepted(call, is_count(*steps))) return;

    const size_t newest = (uint64_t)(*steps)++ % rows;
    memcpy(energies + newest * channels, energy, channels * sizeof *energy);
    counts[newest] = count;
    for (size_t r = 0; r < rows; r++) samples += counts[r];
    const float scale = 1 / samples;
    for (size_t c = 0; c < channels; c++) out[c] = energies[c];
    for (size_t r = 1; r < rows; r++)
        for (size_t c = 0; c < channels; c++) out[c] += energies[r * channels + c];
    for (size_t c = 0; c < channels; c++) out[c] = sqrtf(out[c] * scale);
}
