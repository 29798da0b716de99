/* The hot paths, free of Python. ../reference states the same arithmetic in NumPy. */
#ifndef MYOEDGE_KERNELS_H
#define MYOEDGE_KERNELS_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "call.h"

#define INLINE static inline __attribute__((always_inline))

#if defined(__x86_64__)
#define WIDE __attribute__((target("avx2,bmi2")))
#define HAS_WIDE (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2"))
#else
#define WIDE /* NEON is always present on aarch64. */
#define HAS_WIDE 0
#endif

/* A kernel's loops run across channels, and are compiled twice: for AVX2, and for the baseline, which on ARM is NEON. */
#define KERNEL(NAME)                                          \
    INLINE void NAME##_body(Call *call);                      \
    WIDE static void NAME##_wide(Call *call) { NAME##_body(call); } \
    void NAME(Call *call) {                                   \
        if (HAS_WIDE) NAME##_wide(call);                      \
        else NAME##_body(call);                               \
    }                                                         \
    INLINE void NAME##_body(Call *call)

#define EACH_KERNEL(DO)                                                                                              \
    DO(count_frames) DO(unpack_words) DO(survey_channels) DO(count_repeats) DO(feed_step) DO(close_step)             \
    DO(window_rms) DO(measure_slices) DO(judge_slices) DO(step_power) DO(judge_contact) DO(measure_texture)          \
    DO(judge_texture) DO(log_levels) DO(measure_waveform) DO(log_covariance) DO(sample_levels) DO(align_maps)        \
    DO(judge_placing) DO(from_logs) DO(weigh_power) DO(affine) DO(run_forests) DO(strengthen) DO(extrapolate)        \
    DO(steer) DO(decide) DO(measure_effort) DO(recognise) DO(time_domain) DO(add_spectrum) DO(log_maps) DO(convolve) \
    DO(expect_classes) DO(project_maps) DO(assign_maps) DO(read_ability)
#define DECLARE(NAME) void NAME(Call *call);
EACH_KERNEL(DECLARE)

/* These two functions return `b` if either argument is NaN. */
INLINE float larger(float a, float b) { return a > b ? a : b; }
INLINE float smaller(float a, float b) { return a < b ? a : b; }
INLINE float not_negative(float x) { return larger(0, x); }
INLINE int is_finite(float x) { return fabsf(x) < INFINITY; }
INLINE double greater(double a, double b) { return b > a ? b : a; } /* These two return `a` for NaN, as Python's do. */
INLINE double lesser(double a, double b) { return b < a ? b : a; }
INLINE int is_count(double x) { return x >= 0 && x < 1e15; }

/* A kernel writes one of these codes to its stage's alarm. `Alarm` in ../reference/numbers.py has the same order. */
enum { NO_ALARM, ELECTRODES, ARTEFACT, UNFAMILIAR };

/* Sums go in eight lanes on every processor, so that all give the same bits. */
enum { LANES = 8 };
typedef float Eight __attribute__((vector_size(32), aligned(4), may_alias));

INLINE float sum_of_lanes(const float *x) { return ((x[0] + x[4]) + (x[2] + x[6])) + ((x[1] + x[5]) + (x[3] + x[7])); }

INLINE float dot(const float *a, const float *b, size_t count) {
    Eight lanes = {0};
    float rest = 0;
    size_t i = 0;
    for (; i + LANES <= count; i += LANES) lanes += *(const Eight *)(a + i) * *(const Eight *)(b + i);
    for (; i < count; i++) rest += a[i] * b[i];
    return rest + sum_of_lanes((const float *)&lanes);
}

INLINE float total_of(const float *values, size_t count) {
    Eight lanes = {0};
    float rest = 0;
    size_t i = 0;
    for (; i + LANES <= count; i += LANES) lanes += *(const Eight *)(values + i);
    for (; i < count; i++) rest += values[i];
    return rest + sum_of_lanes((const float *)&lanes);
}

INLINE int are_finite(const float *values, size_t count) {
    int finite = 1;
    for (size_t i = 0; i < count; i++) finite &= is_finite(values[i]);
    return finite;
}

/* Returns the strongest direction, counting each finger's flexion and then each finger's extension. */
INLINE size_t strongest_way(const float *force, size_t fingers) {
    size_t leader = 0;
    float most = force[0];
    for (size_t way = 1; way < 2 * fingers; way++) {
        const float own = way < fingers ? force[way] : -force[way - fingers];
        if (own > most) most = own, leader = way;
    }
    return leader;
}

/* Returns the value that sorting would put at `rank`, with NaN last. Each round narrows the range, as in
 * quickselect, and moves nothing. */
INLINE float ranked(const float *values, size_t count, size_t rank) {
    float above = NAN, below = NAN;
    for (size_t i = 0; i < count; i++) {
        const float pivot = values[i];
        if (pivot != pivot || pivot <= above || pivot >= below) continue;
        uint32_t under = 0, up_to = 0;
        for (size_t j = 0; j < count; j++) under += values[j] < pivot, up_to += values[j] <= pivot;
        if (under <= rank && rank < up_to) return pivot;
        if (under > rank) below = pivot;
        else above = pivot;
    }
    return NAN;
}

enum { MAX_SECTIONS = 8, HIGHPASS_SECTIONS = 2, TAP_ROW = 1 };

typedef struct {
    size_t channels, sections;
    const float *coefficients; /* Each section has b1, a1 and a2. Its b0 and b2 are 1. */
    float *state; /* Rows of `channels` hold the energy, then the last two values of each tap. */
} Filter;

INLINE int state_fits(size_t sections, size_t rows) {
    return sections <= MAX_SECTIONS && rows == TAP_ROW + 2 * (sections + 1);
}
void run_filter(const Filter *filter, const float *samples, size_t count, float *out, int starts_step);
void finish_step(float *state, size_t rows, size_t channels, float scale, float *energy);

typedef struct {
    float value; /* The value is a threshold, a leaf's value, or a leaf's row in the table. */
    uint32_t link; /* The low bits name the input to test, and the high bits say how far ahead the children are. */
} Node;

typedef struct {
    const Node *nodes;
    const uint32_t *roots;
    const float *leaves;
    size_t node_count, leaf_rows, inputs, forests, trees, width;
    unsigned bits;
} Layer;

/* Returns what is wrong with the layer, or NULL if every walk must end inside it. */
const char *layer_fault(const Layer *layer);
/* Runs one layer. `x` holds the inputs and one spare value a forest, and `work` has two entries a tree, plus two. */
void layer_run(const Layer *layer, float *x, const Node **work, double *sums, float *out);

#endif
