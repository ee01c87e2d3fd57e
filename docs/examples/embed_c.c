/* A Python extension, valid as C and as C++, whose simulator runs without the GIL. */
#include <Python.h>

#include <udfast.h>

static const udfast_api *udfast;

/* Decodes one received vector of the 4x8 code in three ways. */
static int32_t simulate(int8_t fda[8], int8_t ml[8], double llr[8]) {
    const float y[4] = {2.3f, 0.8f, 1.4f, -0.2f};
    const double noise_var = 0.1;
    udfast_decoder *decoder = NULL;
    udfast_workspace *work = NULL;

    int32_t status = udfast->decoder_new_ternary(2, &decoder);
    if (!status) status = udfast->workspace_new(decoder, &work);
    if (!status) status = udfast->decode_f32(decoder, work, UDFAST_FDA, y, 1, 1.0, NULL, 0, 0, fda);
    if (!status) status = udfast->decode_f32(decoder, work, UDFAST_ML, y, 1, 1.0, NULL, 0, 0, ml);
    if (!status)
        status = udfast->llr_f32(decoder, work, UDFAST_EXACT, y, 1, 1.0, &noise_var, 0, 0, NULL, llr);
    udfast->workspace_free(work);
    udfast->decoder_free(decoder);
    return status;
}

static PyObject *run(PyObject *module, PyObject *unused) {
    int8_t fda[8], ml[8];
    double llr[8];
    int32_t status;
    (void)module, (void)unused;

    Py_BEGIN_ALLOW_THREADS
    status = simulate(fda, ml, llr);
    Py_END_ALLOW_THREADS
    if (status != UDFAST_OK) return PyErr_Format(PyExc_ValueError, "%s", udfast->status_message(status));

    PyObject *users = PyList_New(8);
    for (int user = 0; users && user < 8; user++)
        PyList_SetItem(users, user, Py_BuildValue("iid", fda[user], ml[user], llr[user]));
    return users;
}

static PyMethodDef methods[] = {{"run", run, METH_NOARGS, NULL}, {NULL, NULL, 0, NULL}};
static PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, "embed_c", NULL, -1, methods, NULL, NULL, NULL, NULL};

PyMODINIT_FUNC PyInit_embed_c(void) {
    udfast = udfast_import();
    return udfast ? PyModule_Create(&definition) : NULL;
}
