#include "bindings/calls.hpp"

#include <deque>

namespace hdeoo {
namespace {

// Python keeps pointers into the table, which ends with an empty entry.
template <class Entry>
Entry* lasting(std::vector<Entry> table) {
    static auto& tables = *new std::deque<std::vector<Entry>>;
    table.emplace_back();
    return tables.emplace_back(std::move(table)).data();
}

}  // namespace

void set_python_error() {
    try {
        throw;
    } catch (py::error_already_set& error) {
        error.restore();
    } catch (const py::builtin_exception& error) {
        error.set_error();
    } catch (const std::bad_alloc&) {
        PyErr_NoMemory();
    } catch (const std::out_of_range& error) {
        PyErr_SetString(PyExc_IndexError, error.what());
    } catch (const std::logic_error& error) {
        PyErr_SetString(PyExc_ValueError, error.what());
    } catch (const std::exception& error) {
        PyErr_SetString(PyExc_RuntimeError, error.what());
    }
}

PyTypeObject* sealed_type(const char* name, size_t size, destructor destroy,
                          std::vector<PyMethodDef> methods, std::vector<PyGetSetDef> properties) {
    PyType_Slot slots[] = {{Py_tp_dealloc, reinterpret_cast<void*>(destroy)},
                           {Py_tp_methods, lasting(std::move(methods))},
                           {Py_tp_getset, lasting(std::move(properties))},
                           {}};
    constexpr unsigned flags =
        Py_TPFLAGS_DEFAULT | Py_TPFLAGS_DISALLOW_INSTANTIATION | Py_TPFLAGS_IMMUTABLETYPE;
    PyType_Spec spec{name, static_cast<int>(size), 0, flags, slots};
    PyObject* type = PyType_FromSpec(&spec);
    if (!type) throw py::error_already_set();
    return reinterpret_cast<PyTypeObject*>(type);
}

}  // namespace hdeoo
