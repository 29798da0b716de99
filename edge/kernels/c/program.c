/* Runs many kernels in one call from Python. Their arguments are looked up once, when the program is loaded. */
#include "binding.h"

#include <stdlib.h>

enum { MAX_GIVEN = 4 };

typedef struct {
    Kernel *kernel; /* The kernel is NULL for a call back into Python. */
    PyObject *function; /* The function is called if it has no argument, or while its one byte is set. */
    const Argument *arguments;
    size_t count;
} Step;

typedef struct {
    PyObject *calls; /* This tuple of tuples keeps every argument alive. */
    Step *steps;
    Argument *arguments;
    Py_buffer *views;
    size_t step_count, argument_count, given_count;
} Program;

static void free_program(PyObject *capsule) {
    Program *program = PyCapsule_GetPointer(capsule, "Program");
    for (size_t i = 0; i < program->argument_count; i++) PyBuffer_Release(&program->views[i]);
    Py_XDECREF(program->calls);
    free(program->steps), free(program->arguments), free(program->views), free(program);
}

static int refuse(const char *message) {
    if (!PyErr_Occurred()) PyErr_SetString(PyExc_ValueError, message);
    return 0;
}

static int load_argument(Program *program, PyObject *object) {
    const size_t at = program->argument_count++;
    if (!PyTuple_Check(object)) return describe_argument(object, &program->arguments[at], &program->views[at]);
    const long place = PyTuple_Size(object) == 1 ? PyLong_AsLong(PyTuple_GetItem(object, 0)) : -1;
    if (place < 0 || place >= MAX_GIVEN) return refuse("a program cannot be given that argument");
    program->arguments[at] = (Argument){.type = GIVEN, .place = place};
    if ((size_t)place >= program->given_count) program->given_count = place + 1;
    return 1;
}

static int load_step(Program *program, PyObject *call, Step *step) {
    PyObject *head = PyTuple_GetItem(call, 0);
    *step = (Step){.arguments = program->arguments + program->argument_count, .count = PyTuple_Size(call) - 1};
    for (size_t i = 0; i < step->count; i++)
        if (!load_argument(program, PyTuple_GetItem(call, i + 1))) return 0;
    if (PyUnicode_Check(head)) return (step->kernel = kernel_named(head)) || refuse("there is no kernel of that name");
    step->function = head;
    const Argument *flag = step->arguments;
    const int has_flag = step->count == 1 && flag->type == 'y' && flag->axes == 1 && flag->shape[0] == 1;
    return (PyCallable_Check(head) && (!step->count || has_flag)) || refuse("a call back takes a function and a flag");
}

static int load_steps(Program *program) {
    size_t arguments = 0;
    program->step_count = PyTuple_Size(program->calls);
    for (size_t i = 0; i < program->step_count; i++) {
        PyObject *call = PyTuple_GetItem(program->calls, i);
        if (!PyTuple_Check(call) || !PyTuple_Size(call)) return refuse("each call of a program is a tuple");
        arguments += PyTuple_Size(call) - 1;
    }
    program->steps = calloc(program->step_count + 1, sizeof *program->steps);
    program->arguments = calloc(arguments + 1, sizeof *program->arguments);
    program->views = calloc(arguments + 1, sizeof *program->views);
    if (!program->steps || !program->arguments || !program->views) return PyErr_NoMemory(), 0;
    for (size_t i = 0; i < program->step_count; i++)
        if (!load_step(program, PyTuple_GetItem(program->calls, i), &program->steps[i])) return 0;
    return 1;
}

static int run_step(const Step *step, const Argument *given, Results *results) {
    if (step->kernel) return call_kernel(step->kernel, step->arguments, step->count, given, results);
    if (step->count && !*(const uint8_t *)step->arguments->data) return 1;
    PyObject *result = PyObject_CallNoArgs(step->function);
    Py_XDECREF(result);
    return result != NULL;
}

static PyObject *run_program(PyObject *capsule, PyObject *const *objects, Py_ssize_t count) {
    const Program *program = PyCapsule_GetPointer(capsule, "Program");
    Argument given[MAX_GIVEN];
    Py_buffer views[MAX_GIVEN];
    Results results = {.count = 0};
    int is_well = (size_t)count == program->given_count || refuse("a program was given too few or too many arguments");
    Py_ssize_t held = 0;
    for (; is_well && held < count; held++) is_well = describe_argument(objects[held], &given[held], &views[held]);
    for (size_t i = 0; is_well && i < program->step_count; i++) is_well = run_step(&program->steps[i], given, &results);
    while (held) PyBuffer_Release(&views[--held]);
    return is_well ? tuple_of(&results) : NULL;
}

PyObject *py_load_program(PyObject *self, PyObject *calls) {
    static PyMethodDef run = {"program", (PyCFunction)(void (*)(void))run_program, METH_FASTCALL, NULL};
    Program *program = calloc(1, sizeof *program);
    if (!program) return PyErr_NoMemory();
    PyObject *capsule = PyCapsule_New(program, "Program", free_program);
    if (!capsule) return free(program), NULL;
    program->calls = PySequence_Tuple(calls);
    PyObject *function = program->calls && load_steps(program) ? PyCFunction_NewEx(&run, capsule, NULL) : NULL;
    Py_DECREF(capsule);
    return function;
}
