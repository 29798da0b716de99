/* These declarations serve the files that call Python's API. */
#define Py_LIMITED_API 0x030B0000
#include <Python.h>

#include <stdint.h>

#include "call.h"

enum { MAX_ARGUMENTS = 20, MAX_AXES = 4, MAX_RESULTS = 8 };
/* An argument's type is a letter of `take` for an array, or else one of these. */
enum { NUMBER = '#', NOTHING = '-', FORESTS = '^', UNUSABLE = '!', GIVEN = '*' };

/* An Argument holds all that a kernel needs of one argument, so that taking it touches no Python object. */
typedef struct {
    union {
        void *data;
        double number;
    };
    uint32_t shape[MAX_AXES];
    char type;
    uint8_t axes, is_writable;
    uint8_t place; /* A GIVEN argument is this one of the program's run-time arguments. */
} Argument;

typedef struct {
    double values[MAX_RESULTS];
    int count;
} Results;

typedef void Kernel(Call *call);

/* Describes an object. The caller releases `view` when the argument is no longer used. Returns 0 on an error. */
int describe_argument(PyObject *object, Argument *argument, Py_buffer *view);
/* Returns 0, with a Python error, if the kernel refuses its arguments. */
int call_kernel(Kernel *kernel, const Argument *arguments, size_t count, const Argument *given, Results *results);
PyObject *tuple_of(const Results *results);

Kernel *kernel_named(PyObject *name);
PyObject *py_load_program(PyObject *self, PyObject *calls);
PyObject *py_load_forests(PyObject *self, PyObject *args);
