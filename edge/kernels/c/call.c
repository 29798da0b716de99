#include "binding.h"

#include <stdlib.h>
#include <string.h>

struct Call {
    const Argument *arguments, *given;
    size_t count, taken;
    int failed;
    uint32_t known; /* Each letter whose size is known has a bit here. */
    uint32_t sizes[26];
    Results *results;
};

static char type_of(const Py_buffer *view) {
    if (view->ndim > MAX_AXES || ((uintptr_t)view->buf & (view->itemsize - 1) && view->len)) return UNUSABLE;
    for (int axis = 0; axis < view->ndim; axis++)
        if (view->shape[axis] > INT32_MAX) return UNUSABLE;
    switch (view->format[0]) {
    case 'f': return 'f';
    case 'd': return 'd';
    case '?': return 'b';
    case 'B': return 'y';
    case 'i': case 'l': return view->itemsize == 4 ? 'i' : UNUSABLE;
    case 'I': case 'L': case 'Q': return view->itemsize == 4 ? 'u' : 'q';
    default: return UNUSABLE;
    }
}

int describe_argument(PyObject *object, Argument *argument, Py_buffer *view) {
    *argument = (Argument){.type = NOTHING};
    view->obj = NULL;
    if (object == Py_None) return 1;
    if (PyCapsule_CheckExact(object)) {
        argument->type = FORESTS;
        return (argument->data = PyCapsule_GetPointer(object, "Forests")) != NULL;
    }
    if (PyObject_CheckBuffer(object)) {
        if (PyObject_GetBuffer(object, view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT)) return view->obj = NULL, 0;
        if (view->ndim) { /* A buffer without axes is a NumPy scalar. */
            *argument = (Argument){.data = view->buf, .type = type_of(view), .is_writable = !view->readonly};
            for (; argument->type != UNUSABLE && argument->axes < view->ndim; argument->axes++)
                argument->shape[argument->axes] = view->shape[argument->axes];
            return 1;
        }
    }
    *argument = (Argument){.number = PyFloat_AsDouble(object), .type = NUMBER};
    return argument->number != -1.0 || !PyErr_Occurred();
}

static void *fail(Call *call, const char *message) {
    if (!PyErr_Occurred()) PyErr_SetString(PyExc_ValueError, message);
    call->failed = 1;
    return NULL;
}

static const Argument *next_argument(Call *call) {
    if (call->failed || call->taken == call->count) return fail(call, "a kernel was given too few arguments");
    const Argument *argument = &call->arguments[call->taken++];
    return argument->type == GIVEN ? &call->given[argument->place] : argument;
}

static int has_size(Call *call, char axis, uint32_t size) {
    if (axis <= '9') return size == (uint32_t)(axis - '0');
    const int letter = axis - 'a';
    if (!(call->known >> letter & 1)) call->sizes[letter] = size;
    call->known |= 1u << letter;
    return call->sizes[letter] == size;
}

static int are_under(const uint32_t *indices, size_t count, uint32_t limit) {
    uint32_t beyond = 0;
    for (size_t i = 0; i < count; i++) beyond |= indices[i] >= limit;
    return !beyond;
}

void *take(Call *call, const char *form) {
    const Argument *array = next_argument(call);
    if (!array || (*form == '?' && array->type == NOTHING)) return NULL;
    form += *form == '?';
    const char *axes = form + 2;
    int axis = 0, fits = array->type == (*form | ' ') && (*form >= 'a' || array->is_writable);
    size_t count = 1;
    for (; fits && axes[axis] && axes[axis] != '<'; axis++) {
        fits = axis < array->axes && has_size(call, axes[axis], array->shape[axis]);
        count *= array->shape[axis];
    }
    if (!fits || axis != array->axes) return fail(call, "an array has the wrong type or shape");
    if (axes[axis] && !are_under(array->data, count, size_of(call, axes[axis + 1])))
        return fail(call, "an index lies outside its array");
    return array->data;
}

double take_number(Call *call) {
    const Argument *number = next_argument(call);
    if (number && number->type == NUMBER) return number->number;
    return fail(call, "a kernel was given something else for a number"), 0.0;
}

double *take_doubles(Call *call, size_t count) {
    const Argument *array = next_argument(call);
    if (array && array->type == 'd' && array->is_writable && array->axes == 1 && array->shape[0] == count) return array->data;
    return fail(call, "an array has the wrong type or shape");
}

void *take_forests(Call *call) {
    const Argument *forests = next_argument(call);
    return forests && forests->type == FORESTS ? forests->data : fail(call, "a kernel was given no forests");
}

size_t size_of(const Call *call, char letter) {
    return call->known >> (letter - 'a') & 1 ? call->sizes[letter - 'a'] : 0;
}

void *take_room(Call *call, size_t bytes) {
    static void *room; /* All kernels share this memory, since each keeps the interpreter's lock. */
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

void give(Call *call, double value) {
    if (call->results->count == MAX_RESULTS) fail(call, "a program gives too many results");
    else call->results->values[call->results->count++] = value;
}

int call_kernel(Kernel *kernel, const Argument *arguments, size_t count, const Argument *given, Results *results) {
    Call call; /* The sizes are not cleared, since `known` tells which of them count. */
    call.arguments = arguments, call.count = count, call.given = given, call.results = results;
    call.taken = call.failed = call.known = 0;
    kernel(&call);
    return !call.failed;
}

PyObject *tuple_of(const Results *results) {
    PyObject *tuple = PyTuple_New(results->count);
    for (int i = 0; tuple && i < results->count; i++) {
        PyObject *value = PyFloat_FromDouble(results->values[i]);
        if (!value || PyTuple_SetItem(tuple, i, value)) Py_CLEAR(tuple);
    }
    return tuple;
}
