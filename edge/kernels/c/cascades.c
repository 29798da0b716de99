/* Cascades of forests. They are checked once, when they are loaded, and keep their arrays from then on. */
#include "binding.h"

#include <stdlib.h>

#include "kernels.h"

typedef struct {
    Py_buffer views[4];
    int count;
} Held;

static void release(Held *held) {
    while (held->count) PyBuffer_Release(&held->views[--held->count]);
}

/* Borrows a contiguous array of 4-byte items whose type code is one of `codes`. */
static Py_buffer *hold(Held *held, PyObject *array, const char *codes, int dimensions, int flags) {
    Py_buffer *view = &held->views[held->count];
    if (PyErr_Occurred() || PyObject_GetBuffer(array, view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | flags)) return NULL;
    held->count++;
    if (view->ndim == dimensions && view->itemsize == 4 && strchr(codes, view->format[0])) return view;
    PyErr_SetString(PyExc_ValueError, "an array has the wrong type or shape");
    return NULL;
}

typedef struct {
    Layer layer;
    Held held;
    int first, last; /* These flags mark the first and the last layer of a cascade. */
} Entry;

typedef struct {
    Entry *entries;
    size_t count, features, outputs, traced;
    float *x;
    const Node **work;
    double *sums;
} Forests;

static void free_forests(PyObject *capsule) {
    Forests *all = PyCapsule_GetPointer(capsule, "Forests");
    for (size_t i = 0; all->entries && i < all->count; i++) release(&all->entries[i].held);
    free(all->entries), free(all->x), free(all->work), free(all->sums), free(all);
}

static int load_entry(Forests *all, size_t i, PyObject *description) {
    Entry *entry = &all->entries[i];
    PyObject *a, *b, *c;
    if (!PyArg_ParseTuple(description, "OOOp", &a, &b, &c, &entry->last)) return 0;
    Py_buffer *nodes = hold(&entry->held, a, "IL", 2, 0), *roots = hold(&entry->held, b, "IL", 2, 0);
    Py_buffer *leaves = hold(&entry->held, c, "f", 2, 0);
    if (PyErr_Occurred()) return 0;
    entry->first = i == 0 || entry[-1].last;
    Layer *layer = &entry->layer;
    *layer = (Layer){
        .nodes = nodes->buf, .roots = roots->buf, .leaves = leaves->buf, .node_count = nodes->shape[0],
        .leaf_rows = leaves->shape[0], .forests = roots->shape[0], .trees = roots->shape[1], .width = leaves->shape[1],
        .inputs = all->features + (entry->first ? 0 : entry[-1].layer.forests * entry[-1].layer.width)};
    const char *fault = "a layer has an impossible size";
    if (nodes->shape[1] == 2 && roots->len && layer->width && layer->width <= 4096 && layer->forests <= 4096 &&
        layer->inputs < (1 << 20)) {
        while ((layer->inputs + layer->forests - 1) >> layer->bits) layer->bits++;
        fault = layer_fault(layer);
    }
    if (fault) PyErr_SetString(PyExc_ValueError, fault);
    return !fault;
}

PyObject *py_load_forests(PyObject *self, PyObject *args) {
    PyObject *layers;
    Py_ssize_t features;
    if (!PyArg_ParseTuple(args, "O!n", &PyList_Type, &layers, &features)) return NULL;
    if (features < 1 || !PyList_Size(layers)) return PyErr_Format(PyExc_ValueError, "there are no layers or inputs");
    Forests *all = calloc(1, sizeof *all);
    if (!all) return PyErr_NoMemory();
    PyObject *capsule = PyCapsule_New(all, "Forests", free_forests);
    if (!capsule) return free(all), NULL;
    all->count = PyList_Size(layers), all->features = features;
    all->entries = calloc(all->count, sizeof *all->entries);
    size_t slots = 0, trees = 0;
    for (size_t i = 0; all->entries && i < all->count; i++) {
        if (!load_entry(all, i, PyList_GetItem(layers, i))) return Py_DecRef(capsule), NULL;
        const Layer *layer = &all->entries[i].layer;
        if (layer->inputs + layer->forests > slots) slots = layer->inputs + layer->forests;
        if (layer->forests * layer->trees > trees) trees = layer->forests * layer->trees;
        all->traced += layer->forests * layer->width;
        all->outputs += all->entries[i].last ? layer->width : 0;
    }
    all->x = malloc(slots * sizeof *all->x);
    all->work = malloc(2 * (trees + 1) * sizeof *all->work);
    all->sums = malloc(all->traced * sizeof *all->sums);
    if (!all->entries || !all->x || !all->work || !all->sums) return Py_DecRef(capsule), PyErr_NoMemory();
    return capsule;
}

/* Fills `out` with the cascades' outputs, followed by the outputs of every layer. */
static void run_cascades(Forests *all, const float *features, float *out) {
    int finite = 1;
    for (size_t i = 0; i < all->features; i++) finite &= fabsf(all->x[i] = features[i]) < INFINITY;
    if (!finite) {
        for (size_t i = 0; i < all->outputs + all->traced; i++) out[i] = NAN;
        return;
    }
    float *trace = out + all->outputs;
    for (size_t i = 0; i < all->count; i++) {
        const Layer *layer = &all->entries[i].layer;
        const size_t carried = layer->inputs - all->features;
        memcpy(all->x + all->features, trace - carried, carried * sizeof *trace);
        layer_run(layer, all->x, all->work, all->sums, trace);
        for (size_t k = 0; all->entries[i].last && k < layer->width; k++) {
            double sum = 0.0;
            for (size_t f = 0; f < layer->forests; f++) sum += trace[f * layer->width + k];
            *out++ = (float)(sum / (double)layer->forests);
        }
        trace += layer->forests * layer->width;
    }
}

void run_forests(Call *call) {
    Forests *all = take_forests(call);
    const float *features = take(call, "f:c");
    float *out = take(call, "F:k");
    if (accepted(call, all && size_of(call, 'c') == all->features && size_of(call, 'k') == all->outputs + all->traced))
        run_cascades(all, features, out);
}
