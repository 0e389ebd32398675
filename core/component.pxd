cdef enum:
    # Raised, here and in interface.py, with each change to the public .pxd files that compiled
    # code would notice: an attribute, a virtual method, a signature or an enum. Taking one of
    # the spare fields and slots, or adding a method at the end of Space, is no such change.
    INTERFACE_VERSION "KRYLITH_INTERFACE_VERSION" = 2


cdef extern from *:
    """
    /* PyModuleDef_Init is the first thing that importing a Cython module calls. Through this
       wrapper, a module that cimports any base class is checked before it touches a type. */
    static PyObject *krylith_checked_module(PyModuleDef *definition, int version) {
        PyObject *passed, *checker = PyImport_ImportModule("krylith.core.interface");
        if (!checker) return NULL;
        passed = PyObject_CallMethod(checker, "require", "si", definition->m_name, version);
        Py_DECREF(checker);
        if (!passed) return NULL;
        Py_DECREF(passed);
        return PyModuleDef_Init(definition);
    }
    #define PyModuleDef_Init(module) krylith_checked_module(module, KRYLITH_INTERFACE_VERSION)
    """


cdef class Component:
    cdef dict __dict__
    cdef object __weakref__
