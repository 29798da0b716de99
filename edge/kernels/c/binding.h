/* For the two files that speak to Python. */
#define Py_LIMITED_API 0x030B0000
#include <Python.h>

#include "call.h"

PyObject *run_kernel(void (*kernel)(Call *), PyObject *const *arguments, Py_ssize_t count);
