// Makes C++ functions and classes callable from Python, with arguments by position only.
//
// A generation makes some twenty calls. pybind11's own dispatch, with its overloads, keywords and
// registries of types and instances, took longer for them than most of the kernels do.
#pragma once

#include <algorithm>
#include <optional>
#include <string_view>
#include <tuple>
#include <vector>

#include "bindings/arrays.hpp"

namespace hdeoo {

// A Python object that holds a T. Only our functions can make one.
template <class T>
struct Handle {
    PyObject head;
    std::shared_ptr<T> held;

    static inline PyTypeObject* type = nullptr;

    static const std::shared_ptr<T>& inside(PyObject* object) {
        if (Py_TYPE(object) != type) {
            throw py::type_error(std::string("expected a ") + type->tp_name + ", not " +
                                 Py_TYPE(object)->tp_name);
        }
        return reinterpret_cast<Handle*>(object)->held;
    }
    static PyObject* around(std::shared_ptr<T> value) {
        PyObject* object = PyObject_New(PyObject, type);
        if (object) new (&reinterpret_cast<Handle*>(object)->held) auto(std::move(value));
        return object;
    }
    static void destroy(PyObject* object) {
        PyTypeObject* its_type = Py_TYPE(object);
        std::destroy_at(&reinterpret_cast<Handle*>(object)->held);
        PyObject_Free(object);
        Py_DECREF(its_type);
    }
};

template <class T>
struct Tag {};

template <class T>
T unless_failed(T value, T failure) {
    if (value == failure && PyErr_Occurred()) throw py::error_already_set();
    return value;
}

template <class T>
decltype(auto) argument(PyObject* source, Tag<T>) {
    if constexpr (std::is_same_v<T, py::handle>) {
        return py::handle(source);
    } else if constexpr (std::is_same_v<T, bool>) {
        return unless_failed(PyObject_IsTrue(source), -1) != 0;
    } else if constexpr (std::is_same_v<T, double>) {
        return unless_failed(PyFloat_AsDouble(source), -1.0);
    } else if constexpr (std::is_same_v<T, Index>) {
        return static_cast<T>(unless_failed(PyLong_AsLongLong(source), -1LL));
    } else if constexpr (std::is_unsigned_v<T>) {
        const auto whole = py::reinterpret_steal<py::object>(PyNumber_Index(source));
        if (!whole) throw py::error_already_set();
        if constexpr (sizeof(T) <= sizeof(size_t)) {
            return static_cast<T>(unless_failed(PyLong_AsSize_t(whole.ptr()), ~size_t{0}));
        } else {
            return static_cast<T>(unless_failed(PyLong_AsUnsignedLongLong(whole.ptr()), ~0ULL));
        }
    } else if constexpr (std::is_same_v<T, std::string_view>) {
        Py_ssize_t size = 0;
        const char* text = PyUnicode_AsUTF8AndSize(source, &size);
        if (!text) throw py::error_already_set();
        return T(text, static_cast<size_t>(size));
    } else {
        return *Handle<T>::inside(source);
    }
}

template <class T>
const std::shared_ptr<T>& argument(PyObject* source, Tag<std::shared_ptr<T>>) {
    return Handle<T>::inside(source);
}

template <class T>
In<T> argument(PyObject* source, Tag<View<T>>) {
    return In<T>(source);
}

// Empty for None, and for an argument that is left out.
template <class T>
std::optional<T> argument(PyObject* source, Tag<std::optional<T>>) {
    if (source == Py_None) return std::nullopt;
    return argument(source, Tag<T>{});
}

template <class T>
PyObject* result(T value) {
    if constexpr (std::is_base_of_v<py::object, T>) {
        return value.release().ptr();
    } else {
        return py::cast(value).release().ptr();
    }
}

template <class T>
PyObject* result(std::shared_ptr<T> value) {
    return Handle<T>::around(std::move(value));
}

// Sets Python's error from the std::exception that is being handled.
void set_python_error();

template <class T>
constexpr bool is_optional = false;
template <class T>
constexpr bool is_optional<std::optional<T>> = true;

template <class Result, class... Parameters, size_t... place>
PyObject* call(const char* name, Result (*function)(Parameters...), PyObject* self,
               PyObject* const* given, size_t count, std::index_sequence<place...>) {
    const size_t first = self != nullptr;
    const size_t most = sizeof...(Parameters), least = (most - ... - is_optional<Parameters>);
    const auto source = [&](size_t index) {
        return index < first ? self : index - first < count ? given[index - first] : Py_None;
    };
    static_cast<void>(source);  // a function may have no parameters
    try {
        if (first + count < least || first + count > most) {
            throw py::type_error(std::string("wrong number of arguments for ") + name);
        }
        if constexpr (std::is_void_v<Result>) {
            function(argument(source(place), Tag<std::decay_t<Parameters>>{})...);
            Py_RETURN_NONE;
        } else {
            return result(function(argument(source(place), Tag<std::decay_t<Parameters>>{})...));
        }
    } catch (const std::exception&) {
        set_python_error();
        return nullptr;
    }
}

// `self` is the first argument, unless it is null.
template <class Result, class... Parameters>
PyObject* call(const char* name, Result (*function)(Parameters...), PyObject* self,
               PyObject* const* given, size_t count) {
    return call(name, function, self, given, count, std::index_sequence_for<Parameters...>{});
}

template <auto function, bool is_method>
PyMethodDef definition(const char* name) {
    static const char* const own_name = name;  // one for each function, since this is a template
    const auto entry = +[](PyObject* self, PyObject* const* given, Py_ssize_t count) {
        return call(own_name, function, is_method ? self : nullptr, given,
                    static_cast<size_t>(count));
    };
    return {name, reinterpret_cast<PyCFunction>(reinterpret_cast<void*>(entry)), METH_FASTCALL,
            nullptr};
}

template <auto function>
PyMethodDef method(const char* name) {
    return definition<function, true>(name);
}

template <auto get>
PyGetSetDef property(const char* name) {
    const auto getter = [](PyObject* self, void*) {
        return call("a getter", get, self, nullptr, 0);
    };
    return {name, getter, nullptr, nullptr, nullptr};
}

template <auto get, auto set>
PyGetSetDef property(const char* name) {
    PyGetSetDef both = property<get>(name);
    both.set = [](PyObject* self, PyObject* value, void*) {
        return py::reinterpret_steal<py::object>(
                   call("a setter", set, self, &value, value != nullptr))
                   ? 0
                   : -1;
    };
    return both;
}

template <auto function>
void define(py::module_& module, const char* name) {
    static PyMethodDef table[] = {definition<function, false>(name), {}};
    if (PyModule_AddFunctions(module.ptr(), table) != 0) throw py::error_already_set();
}

PyTypeObject* sealed_type(const char* name, size_t size, destructor destroy,
                          std::vector<PyMethodDef> methods, std::vector<PyGetSetDef> properties);

template <class T>
void define_class(const char* name, std::vector<PyMethodDef> methods = {},
                  std::vector<PyGetSetDef> properties = {}) {
    if (Handle<T>::type) return;  // the module is being imported again
    Handle<T>::type = sealed_type(name, sizeof(Handle<T>), &Handle<T>::destroy, std::move(methods),
                                  std::move(properties));
}

template <class Enum>
Enum named(std::string_view name, std::initializer_list<std::string_view> names_in_order) {
    const auto found = std::find(names_in_order.begin(), names_in_order.end(), name);
    if (found != names_in_order.end()) return static_cast<Enum>(found - names_in_order.begin());
    throw std::invalid_argument("unknown name '" + std::string(name) + "'");
}

void bind_population(py::module_& module);
void bind_random(py::module_& module);
void bind_operators(py::module_& module);
void bind_adaptation(py::module_& module);
void bind_ranking(py::module_& module);
void bind_point_store(py::module_& module);
void bind_searches(py::module_& module);
void bind_programs(py::module_& module);
void bind_evaluation(py::module_& module);

}  // namespace hdeoo
