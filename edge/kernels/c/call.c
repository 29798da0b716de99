#include "binding.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_ARRAYS = 16, MAX_RESULTS = 4 };

struct Call {
    PyObject *const *arguments;
    Py_ssize_t count, taken;
    int failed, held, given;
    uint32_t known; /* a bit for each letter that has its size */
    size_t sizes[26];
    double results[MAX_RESULTS];
    Py_buffer views[MAX_ARRAYS];
};

static void *fail(Call *call, const char *message) {
    if (!PyErr_Occurred()) PyErr_SetString(PyExc_ValueError, message);
    call->failed = 1;
    return NULL;
}

static PyObject *next_argument(Call *call) {
    if (call->failed || call->taken == call->count) return fail(call, "a kernel was given too few arguments");
    return call->arguments[call->taken++];
}

static int has_type(const Py_buffer *view, char type) {
    const char code = view->format[0];
    if ((uintptr_t)view->buf & (view->itemsize - 1) && view->len) return 0;
    switch (type | ' ') {
    case 'f': return code == 'f';
    case 'b': return code == '?';
    case 'i': return view->itemsize == 4 && (code == 'i' || code == 'l');
    case 'u': return view->itemsize == 4 && (code == 'I' || code == 'L');
    default: return view->itemsize == 8 && (code == 'Q' || code == 'L');
    }
}

static int has_size(Call *call, char axis, size_t size) {
    if (axis <= '9') return size == (size_t)(axis - '0');
    const int letter = axis - 'a';
    if (!(call->known >> letter & 1)) call->sizes[letter] = size;
    call->known |= 1u << letter;
    return call->sizes[letter] == size;
}

static int are_under(const uint32_t *indices, size_t count, size_t limit) {
    const uint32_t most = limit < INT32_MAX ? limit : INT32_MAX;
    uint32_t beyond = 0;
    for (size_t i = 0; i < count; i++) beyond |= indices[i] >= most;
    return !beyond;
}

void *take(Call *call, const char *form) {
    PyObject *array = next_argument(call);
    if (!array || (*form == '?' && array == Py_None)) return NULL;
    form += *form == '?';
    Py_buffer *view = &call->views[call->held];
    const int flags = PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | (*form < 'a' ? PyBUF_WRITABLE : 0);
    if (call->held == MAX_ARRAYS || PyObject_GetBuffer(array, view, flags)) return fail(call, "too many arrays");
    call->held++;
    const char *axes = form + 2;
    int axis = 0, fits = has_type(view, *form);
    for (; axes[axis] && axes[axis] != '<'; axis++)
        fits = fits && axis < view->ndim && has_size(call, axes[axis], view->shape[axis]);
    if (!fits || axis != view->ndim) return fail(call, "an array has the wrong type or shape");
    if (axes[axis] && !are_under(view->buf, view->len / 4, size_of(call, axes[axis + 1])))
        return fail(call, "an index lies outside its array");
    return view->buf;
}

double take_number(Call *call) {
    PyObject *number = next_argument(call);
    const double value = number ? PyFloat_AsDouble(number) : 0.0;
    if (value == -1.0 && PyErr_Occurred()) call->failed = 1;
    return value;
}

size_t size_of(const Call *call, char letter) {
    return call->known >> (letter - 'a') & 1 ? call->sizes[letter - 'a'] : 0;
}

void *take_room(Call *call, size_t bytes) {
    static void *room; /* one for all: a kernel keeps the interpreter's lock */
    static size_t room_bytes;
    if (call->failed || (room && bytes <= room_bytes)) return room;
    free(room);
    room = malloc((room_bytes = bytes) + 1);
    return room ? room : (PyErr_NoMemory(), fail(call, ""));
}

int accepted(Call *call, int also) {
    if (!call->failed && !(also && call->taken == call->count)) fail(call, "a kernel's arguments do not fit together");
    return !call->failed;
}

void give(Call *call, double value) { call->results[call->given++] = value; }

PyObject *run_kernel(void (*kernel)(Call *), PyObject *const *arguments, Py_ssize_t count) {
    Call call; /* not cleared as a whole: it is large */
    call.arguments = arguments, call.count = count;
    call.taken = call.failed = call.held = call.given = call.known = 0;
    kernel(&call);
    while (call.held) PyBuffer_Release(&call.views[--call.held]);
    if (call.failed) return NULL;
    if (!call.given) Py_RETURN_NONE;
    PyObject *results = PyTuple_New(call.given);
    for (int i = 0; results && i < call.given; i++) {
        PyObject *value = PyFloat_FromDouble(call.results[i]);
        if (!value || PyTuple_SetItem(results, i, value)) Py_CLEAR(results);
    }
    return results;
}
