/* The module: each kernel as a function of its own, and the loaders of forests and programs. */
#include "binding.h"

#include "kernels.h"

static PyObject *run_kernel(Kernel *kernel, PyObject *const *objects, Py_ssize_t count) {
    Argument arguments[MAX_ARGUMENTS] = {0};
    Py_buffer views[MAX_ARGUMENTS];
    Results results = {.count = 0};
    if (count > MAX_ARGUMENTS) return PyErr_Format(PyExc_ValueError, "a kernel was given too many arguments");
    int is_well = 1;
    Py_ssize_t held = 0;
    for (; is_well && held < count; held++) is_well = describe_argument(objects[held], &arguments[held], &views[held]);
    is_well = is_well && call_kernel(kernel, arguments, count, NULL, &results);
    while (held) PyBuffer_Release(&views[--held]);
    if (is_well && !results.count) Py_RETURN_NONE;
    return is_well ? tuple_of(&results) : NULL;
}

Kernel *kernel_named(PyObject *name) {
#define FIND(NAME) if (!PyUnicode_CompareWithASCIIString(name, #NAME)) return NAME;
    EACH_KERNEL(FIND)
    return NULL;
}

static PyObject *py_rounded(PyObject *self, PyObject *const *args, Py_ssize_t count) {
    if (count != 2 || !PyTuple_Check(args[0])) return PyErr_Format(PyExc_TypeError, "rounded takes a tuple and a number");
    const double steps = PyFloat_AsDouble(args[1]);
    const Py_ssize_t size = PyTuple_Size(args[0]);
    PyObject *tuple = PyErr_Occurred() ? NULL : PyTuple_New(size);
    for (Py_ssize_t i = 0; tuple && i < size; i++) {
        const double counts = floor(PyFloat_AsDouble(PyTuple_GetItem(args[0], i)) * steps + 0.5);
        PyObject *value = PyErr_Occurred() ? NULL : PyFloat_FromDouble(isinf(counts) ? NAN : counts / steps);
        if (!value || PyTuple_SetItem(tuple, i, value)) Py_CLEAR(tuple);
    }
    return tuple;
}

static PyObject *py_instruction_set(PyObject *self, PyObject *unused) {
#if defined(__aarch64__)
    return PyUnicode_FromString("NEON");
#else
    return PyUnicode_FromString(HAS_WIDE ? "AVX2" : "baseline");
#endif
}

#define BIND(NAME)                                                                        \
    static PyObject *py_##NAME(PyObject *self, PyObject *const *args, Py_ssize_t count) { \
        return run_kernel(NAME, args, count);                                             \
    }
EACH_KERNEL(BIND)
#define METHOD(NAME) {#NAME, (PyCFunction)(void (*)(void))py_##NAME, METH_FASTCALL, NULL},

static PyMethodDef methods[] = {
    EACH_KERNEL(METHOD)
    METHOD(rounded)
    {"load_program", py_load_program, METH_O, NULL},
    {"load_forests", py_load_forests, METH_VARARGS, NULL},
    {"instruction_set", py_instruction_set, METH_NOARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef module = {PyModuleDef_HEAD_INIT, "_native", NULL, 0, methods};

PyMODINIT_FUNC PyInit__native(void) { return PyModule_Create(&module); }
