/* Walks all trees of a layer together, without branches, so that their cache misses overlap. */
#include "kernels.h"

#include <math.h>

enum { PASSES = 3 }; /* This many levels are stepped between two sweeps for finished trees. */

const char *layer_fault(const Layer *layer) {
    const uint32_t mask = (1u << layer->bits) - 1;
    for (size_t t = 0; t < layer->forests * layer->trees; t++)
        if (layer->roots[t] >= layer->node_count) return "a root lies outside the nodes";
    for (size_t i = 0; i < layer->node_count; i++) {
        const Node node = layer->nodes[i];
        const size_t ahead = node.link >> layer->bits, input = node.link & mask;
        /* Children must lie ahead, so that no walk can loop. The tests are bitwise, because leaves and splits
         * alternate at random. */
        const int split = (ahead != 0) & (input < layer->inputs) & (i + ahead + 1 < layer->node_count);
        const int row = (layer->width == 1) | ((node.value >= 0) & ((double)node.value < (double)layer->leaf_rows));
        const int leaf = (ahead == 0) & (input - layer->inputs < layer->forests) & row;
        if (!((split | leaf) & (isfinite(node.value) != 0))) return "a node points outside its tree or inputs";
    }
    return NULL;
}

INLINE const Node *step(const Node *node, const float *x, uint32_t mask, unsigned bits) {
    const uint32_t link = node->link;
    size_t ahead = link >> bits;
#if defined(__x86_64__) /* The assembly is shorter than what compilers make of the portable line below. */
    __asm__("ucomiss %2, %1; adc $0, %0" : "+r"(ahead) : "x"(node->value), "m"(x[link & mask]) : "cc");
#else
    ahead += x[link & mask] > node->value;
#endif
    return node + ahead;
}

INLINE void walk(const Layer *layer, float *x, const Node **work, double *sums, float *out) {
    const unsigned bits = layer->bits;
    const uint32_t mask = (1u << bits) - 1;
    const size_t total = layer->forests * layer->trees, width = layer->width;
    const Node **active = work, **ended = work + total + 1;
    size_t count = total, done = 0;

    /* A leaf tests one of these extra inputs, and so steps onto itself. The input's index names the leaf's forest. */
    for (size_t f = 0; f < layer->forests; f++) x[layer->inputs + f] = -INFINITY;
    for (size_t t = 0; t < total; t++) active[t] = step(layer->nodes + layer->roots[t], x, mask, bits);
    while (count) {
        for (int pass = 0; pass < PASSES; pass++)
            _Pragma("GCC unroll 4") for (size_t i = 0; i < count; i++) {
                const Node *next = step(active[i], x, mask, bits);
                __builtin_prefetch(next);
                active[i] = next;
            }
        size_t kept = 0;
        for (size_t i = 0; i < count; i++) {
            const Node *node = active[i], *next = step(node, x, mask, bits);
            __builtin_prefetch(next);
            active[kept] = next;
            ended[done + i - kept] = node;
            kept += next != node;
        }
        done += count - kept;
        count = kept;
    }

    /* Leaves lie on a grid that makes these sums exact, so their order does not matter. */
    for (size_t i = 0; i < layer->forests * width; i++) sums[i] = 0.0;
    for (size_t t = 0; t < total; t++) {
        double *sum = sums + ((ended[t]->link & mask) - layer->inputs) * width;
        if (width == 1) *sum += ended[t]->value;
        else
            for (size_t k = 0; k < width; k++) sum[k] += layer->leaves[(size_t)ended[t]->value * width + k];
    }
    for (size_t i = 0; i < layer->forests * width; i++) out[i] = (float)(sums[i] / (double)layer->trees);
}

WIDE static void walk_wide(const Layer *layer, float *x, const Node **work, double *sums, float *out) {
    walk(layer, x, work, sums, out);
}

void layer_run(const Layer *layer, float *x, const Node **work, double *sums, float *out) {
    if (HAS_WIDE) walk_wide(layer, x, work, sums, out);
    else walk(layer, x, work, sums, out);
}
