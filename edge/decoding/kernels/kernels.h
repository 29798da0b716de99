/* The hot paths, free of Python. reference.py states the same arithmetic in NumPy. */
#ifndef MYOEDGE_KERNELS_H
#define MYOEDGE_KERNELS_H

#include <stddef.h>
#include <stdint.h>

#define INLINE static inline __attribute__((always_inline))

#if defined(__x86_64__)
#define WIDE __attribute__((target("avx2,bmi2")))
#define HAS_WIDE (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2"))
#else
#define WIDE /* NEON is always present on aarch64 */
#define HAS_WIDE 0
#endif

enum { MAX_SECTIONS = 8, HIGHPASS_SECTIONS = 2, TAP_ROW = 1 };

typedef struct {
    size_t channels, sections;
    const float *coefficients; /* b1, a1, a2 for each section; b0 and b2 are 1 */
    float *state;              /* rows of `channels`: the energy, then the last two values of each tap */
} Filter;

void filter_block(const Filter *filter, const float *samples, size_t count, float *out, int starts_step);
void close_step(float *state, size_t rows, size_t channels, float scale, float *energy);
void window_rms(const float *energies, size_t rows, size_t channels, float scale, float *out);

typedef struct {
    float value;   /* a threshold, a leaf's value, or a leaf's row in the table */
    uint32_t link; /* low bits: the input to test; high bits: how far ahead the two children are */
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
/* `x` holds the inputs and room for one more value a forest; `work` two entries a tree, plus two. */
void layer_run(const Layer *layer, float *x, const Node **work, double *sums, float *out);

#endif
