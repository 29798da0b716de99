/* Python bindings. Every size and type is checked here, so that the kernels can trust them. */
#define Py_LIMITED_API 0x030B0000
#include <Python.h>

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "kernels.h"

typedef struct {
    Py_buffer views[4];
    int count;
} Held;

static void release(Held *held) {
    while (held->count) PyBuffer_Release(&held->views[--held->count]);
}

static PyObject *refuse(Held *held, const char *message) {
    release(held);
    if (!PyErr_Occurred()) PyErr_SetString(PyExc_ValueError, message);
    return NULL;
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

static PyObject *py_filter_block(PyObject *self, PyObject *args) {
    PyObject *a, *b, *c, *d;
    int starts_step;
    Held held = {.count = 0};
    if (!PyArg_ParseTuple(args, "OOOOp", &a, &b, &c, &d, &starts_step)) return NULL;
    Py_buffer *samples = hold(&held, a, "f", 2, 0), *sections = hold(&held, b, "f", 2, 0);
    Py_buffer *state = hold(&held, c, "f", 2, PyBUF_WRITABLE);
    Py_buffer *out = d == Py_None ? NULL : hold(&held, d, "f", 2, PyBUF_WRITABLE);
    if (PyErr_Occurred() || sections->shape[0] > MAX_SECTIONS || sections->shape[1] != 3 ||
        state->shape[0] != TAP_ROW + 2 * (sections->shape[0] + 1) || state->shape[1] != samples->shape[1] ||
        (out && out->len != samples->len))
        return refuse(&held, "the filter's arrays do not fit together");
    const Filter filter = {samples->shape[1], sections->shape[0], sections->buf, state->buf};
    Py_BEGIN_ALLOW_THREADS
    filter_block(&filter, samples->buf, samples->shape[0], out ? out->buf : NULL, starts_step);
    Py_END_ALLOW_THREADS
    release(&held);
    Py_RETURN_NONE;
}

/* close_step and window_rms both reduce rows of channels to one value a channel. */
static PyObject *reduce_rows(PyObject *args, int closes) {
    PyObject *a, *b;
    float scale;
    Held held = {.count = 0};
    if (!PyArg_ParseTuple(args, "OfO", &a, &scale, &b)) return NULL;
    Py_buffer *rows = hold(&held, a, "f", 2, PyBUF_WRITABLE), *out = hold(&held, b, "f", 1, PyBUF_WRITABLE);
    if (PyErr_Occurred() || rows->shape[0] < (closes ? TAP_ROW + 2 : 1) || rows->shape[1] != out->shape[0])
        return refuse(&held, "the arrays do not fit together");
    if (closes) close_step(rows->buf, rows->shape[0], rows->shape[1], scale, out->buf);
    else window_rms(rows->buf, rows->shape[0], rows->shape[1], scale, out->buf);
    release(&held);
    Py_RETURN_NONE;
}

static PyObject *py_close_step(PyObject *self, PyObject *args) { return reduce_rows(args, 1); }
static PyObject *py_window_rms(PyObject *self, PyObject *args) { return reduce_rows(args, 0); }

typedef struct {
    Layer layer;
    Held held;
    int first, last; /* in its cascade */
} Entry;

typedef struct {
    Entry *entries;
    size_t count, features, outputs, traced;
    float *x;
    const Node **work;
    double *sums;
    int busy;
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

static PyObject *py_load_forests(PyObject *self, PyObject *args) {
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
static void run_forests(Forests *all, const float *features, float *out) {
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

static PyObject *py_run_forests(PyObject *self, PyObject *const *args, Py_ssize_t count) {
    Held held = {.count = 0};
    Forests *all = count == 3 ? PyCapsule_GetPointer(args[0], "Forests") : NULL;
    if (!all) return refuse(&held, "run_forests takes loaded forests, features and an output array");
    Py_buffer *features = hold(&held, args[1], "f", 1, 0), *out = hold(&held, args[2], "f", 1, PyBUF_WRITABLE);
    if (PyErr_Occurred() || (size_t)features->shape[0] != all->features ||
        (size_t)out->shape[0] != all->outputs + all->traced)
        return refuse(&held, "the features or outputs do not fit the forests");
    if (all->busy) return refuse(&held, "one decoder cannot serve two threads at once");
    all->busy = 1;
    Py_BEGIN_ALLOW_THREADS
    run_forests(all, features->buf, out->buf);
    Py_END_ALLOW_THREADS
    all->busy = 0;
    release(&held);
    Py_RETURN_NONE;
}

static PyObject *py_instruction_set(PyObject *self, PyObject *unused) {
#if defined(__aarch64__)
    return PyUnicode_FromString("NEON");
#else
    return PyUnicode_FromString(HAS_WIDE ? "AVX2" : "baseline");
#endif
}

static PyMethodDef methods[] = {
    {"filter_block", py_filter_block, METH_VARARGS, NULL},
    {"close_step", py_close_step, METH_VARARGS, NULL},
    {"window_rms", py_window_rms, METH_VARARGS, NULL},
    {"load_forests", py_load_forests, METH_VARARGS, NULL},
    {"run_forests", (PyCFunction)(void (*)(void))py_run_forests, METH_FASTCALL, NULL},
    {"instruction_set", py_instruction_set, METH_NOARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef module = {PyModuleDef_HEAD_INIT, "_native", NULL, 0, methods};

PyMODINIT_FUNC PyInit__native(void) { return PyModule_Create(&module); }
