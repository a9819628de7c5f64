/* Python entry points. compiled.py passes contiguous arrays of matching sizes and allocates the outputs. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "kernels.h"

#define LENGTH(buffer) ((buffer).len / 8)

static PyObject *finish(Py_buffer *buffers, int n_buffers, int status) {
    for (int i = 0; i < n_buffers; i++) PyBuffer_Release(buffers + i);
    return status < 0 ? PyErr_NoMemory() : PyLong_FromLong(status);
}

static PyObject *call_lad(PyObject *self, PyObject *args) {
    Py_buffer b[7];
    double typical;
    int status;
    if (!PyArg_ParseTuple(args, "y*y*y*dy*w*w*w*", b, b + 1, b + 2, &typical, b + 3, b + 4, b + 5, b + 6))
        return NULL;
    Py_BEGIN_ALLOW_THREADS
    status = lad(LENGTH(b[1]), LENGTH(b[4]), b[0].buf, b[1].buf, b[2].buf, typical, b[3].buf, LENGTH(b[3]),
                 b[4].buf, b[5].buf, b[6].buf);
    Py_END_ALLOW_THREADS
    return finish(b, 7, status);
}

static PyObject *call_student(PyObject *self, PyObject *args) {
    Py_buffer b[5];
    double df, least_scale;
    int status;
    if (!PyArg_ParseTuple(args, "y*y*y*ddw*w*", b, b + 1, b + 2, &df, &least_scale, b + 3, b + 4)) return NULL;
    double *scale_and_length = b[4].buf;
    Py_BEGIN_ALLOW_THREADS
    status = student(LENGTH(b[1]), LENGTH(b[3]), b[0].buf, b[1].buf, b[2].buf, df, least_scale, b[3].buf,
                     scale_and_length, scale_and_length + 1);
    Py_END_ALLOW_THREADS
    return finish(b, 5, status);
}

static PyObject *call_winsorised(PyObject *self, PyObject *args) {
    Py_buffer b[4];
    if (!PyArg_ParseTuple(args, "y*y*y*w*", b, b + 1, b + 2, b + 3)) return NULL;
    Py_BEGIN_ALLOW_THREADS
    winsorised(LENGTH(b[1]), LENGTH(b[3]), b[0].buf, b[1].buf, b[2].buf, b[3].buf);
    Py_END_ALLOW_THREADS
    return finish(b, 4, 0);
}

static PyObject *call_spline_gains(PyObject *self, PyObject *args) {
    Py_buffer b[5];
    Py_ssize_t n_knots;
    int status;
    if (!PyArg_ParseTuple(args, "y*y*ny*y*w*", b, b + 1, &n_knots, b + 2, b + 3, b + 4)) return NULL;
    Py_BEGIN_ALLOW_THREADS
    status = spline_gains(LENGTH(b[2]), LENGTH(b[4]), n_knots, b[0].buf, b[1].buf, b[2].buf, b[3].buf, b[4].buf);
    Py_END_ALLOW_THREADS
    return finish(b, 5, status);
}

/* A side comes as its cells, its numbers, the count of cells and its width. An empty buffer stands for none. */
#define SIDE "(y*y*nn)"
#define SIDE_PARTS(b, sizes) b, b + 1, sizes, sizes + 1

static Side side_of(const Py_buffer *b, const Py_ssize_t *sizes, count n) {
    Side side = {b[0].len ? b[0].buf : NULL, b[1].len ? b[1].buf : NULL, sizes[0], sizes[1], 0};
    side.is_powers = side.local && LENGTH(b[1]) < n * side.width;
    return side;
}

static PyObject *call_scatter(PyObject *self, PyObject *args) {
    Py_buffer b[6];
    Py_ssize_t sizes[4];
    if (!PyArg_ParseTuple(args, SIDE SIDE "y*w*", SIDE_PARTS(b, sizes), SIDE_PARTS(b + 2, sizes + 2), b + 4, b + 5))
        return NULL;
    count n = LENGTH(b[4]);
    Py_BEGIN_ALLOW_THREADS
    scatter(n, side_of(b, sizes, n), side_of(b + 2, sizes + 2, n), b[4].buf, b[5].buf);
    Py_END_ALLOW_THREADS
    return finish(b, 6, 0);
}

static PyObject *call_gather(PyObject *self, PyObject *args) {
    Py_buffer b[6];
    Py_ssize_t sizes[4];
    if (!PyArg_ParseTuple(args, SIDE SIDE "y*w*", SIDE_PARTS(b, sizes), SIDE_PARTS(b + 2, sizes + 2), b + 4, b + 5))
        return NULL;
    count n = LENGTH(b[5]);
    Py_BEGIN_ALLOW_THREADS
    gather(n, side_of(b, sizes, n), side_of(b + 2, sizes + 2, n), b[4].buf, b[5].buf);
    Py_END_ALLOW_THREADS
    return finish(b, 6, 0);
}

static PyObject *call_multiply_out(PyObject *self, PyObject *args) {
    Py_buffer b[6];
    Py_ssize_t sizes[4], width, first, stride;
    if (!PyArg_ParseTuple(args, SIDE SIDE "y*nw*nn", SIDE_PARTS(b, sizes), SIDE_PARTS(b + 2, sizes + 2), b + 4,
                          &width, b + 5, &first, &stride))
        return NULL;
    count n = LENGTH(b[5]) / stride;
    Py_BEGIN_ALLOW_THREADS
    multiply_out(n, side_of(b, sizes, n), b[4].buf, width, side_of(b + 2, sizes + 2, n), (double *)b[5].buf + first,
                 stride);
    Py_END_ALLOW_THREADS
    return finish(b, 6, 0);
}

static PyObject *call_cell_places(PyObject *self, PyObject *args) {
    Py_buffer b[3];
    if (!PyArg_ParseTuple(args, "y*y*w*", b, b + 1, b + 2)) return NULL;
    Py_BEGIN_ALLOW_THREADS
    cell_places(LENGTH(b[0]), LENGTH(b[1]) - 1, b[0].buf, b[1].buf, b[2].buf);
    Py_END_ALLOW_THREADS
    return finish(b, 3, 0);
}

static PyObject *call_moments(PyObject *self, PyObject *args) {
    Py_buffer b[3];
    PyObject *block;
    int centre;
    if (!PyArg_ParseTuple(args, "Oy*pw*", &block, b, &centre, b + 1)) return NULL;
    if (PyObject_GetBuffer(block, b + 2, PyBUF_STRIDES) < 0) {
        PyBuffer_Release(b);
        PyBuffer_Release(b + 1);
        return NULL;
    }
    Py_BEGIN_ALLOW_THREADS
    moments(b[2].shape[1], b[2].shape[0], b[2].buf, b[2].strides[0] / 8, b[2].strides[1] / 8, b[0].buf, centre,
            b[1].buf);
    Py_END_ALLOW_THREADS
    return finish(b, 3, 0);
}

static PyObject *call_least_angle_step(PyObject *self, PyObject *args) {
    Py_buffer b[7];
    Py_ssize_t size, column;
    double level;
    int lasso;
    if (!PyArg_ParseTuple(args, "w*w*w*w*w*w*w*ndnp", b, b + 1, b + 2, b + 3, b + 4, b + 5, b + 6, &size, &level,
                          &column, &lasso))
        return NULL;
    LeastAngle s = {LENGTH(b[0]), LENGTH(b[4]), size, level, b[0].buf, b[1].buf, b[2].buf, b[3].buf, b[4].buf,
                    b[5].buf, b[6].buf};
    count entering = column;
    PyObject *status = finish(b, 7, least_angle_step(&s, lasso, &entering));
    if (!status) return NULL;
    Py_DECREF(status);
    return Py_BuildValue("nnd", (Py_ssize_t)entering, (Py_ssize_t)s.size, s.level);
}

static PyObject *call_chain(PyObject *self, PyObject *args) {
    Py_buffer b[8];
    double squares, observations, temperature;
    int status;
    if (!PyArg_ParseTuple(args, "y*y*y*y*y*dddw*w*w*", b, b + 1, b + 2, b + 3, b + 4, &squares, &observations,
                          &temperature, b + 5, b + 6, b + 7))
        return NULL;
    Chain c = {LENGTH(b[0]) / LENGTH(b[1]), LENGTH(b[1]), b[0].buf, b[1].buf, b[2].buf, b[4].buf,
               squares, observations, temperature};
    Py_BEGIN_ALLOW_THREADS
    status = chain(&c, LENGTH(b[3]) / 2, b[3].buf, LENGTH(b[2]) - 2, b[5].buf, b[6].buf, b[7].buf);
    Py_END_ALLOW_THREADS
    return finish(b, 8, status);
}

static PyMethodDef methods[] = {
    {"lad", call_lad, METH_VARARGS, NULL},
    {"student", call_student, METH_VARARGS, NULL},
    {"winsorised", call_winsorised, METH_VARARGS, NULL},
    {"spline_gains", call_spline_gains, METH_VARARGS, NULL},
    {"scatter", call_scatter, METH_VARARGS, NULL},
    {"gather", call_gather, METH_VARARGS, NULL},
    {"multiply_out", call_multiply_out, METH_VARARGS, NULL},
    {"cell_places", call_cell_places, METH_VARARGS, NULL},
    {"chain", call_chain, METH_VARARGS, NULL},
    {"moments", call_moments, METH_VARARGS, NULL},
    {"least_angle_step", call_least_angle_step, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef module = {PyModuleDef_HEAD_INIT, "_compiled", NULL, 0, methods};

PyMODINIT_FUNC PyInit__compiled(void) { return PyModule_Create(&module); }
