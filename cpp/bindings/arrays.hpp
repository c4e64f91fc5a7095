// Conversions between NumPy arrays and the kernels' types.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <chrono>
#include <thread>
#include <utility>

#include "runtime/support.hpp"

namespace hdeoo {

namespace py = pybind11;

class WithoutGil {
public:
    WithoutGil() : state_(PyEval_SaveThread()) {}
    WithoutGil(const WithoutGil&) = delete;
    // At exit, Python before 3.14 ends a daemon thread here by unwinding its stack, which from a
    // destructor would abort the process. The thread is parked instead, as later Pythons do.
    ~WithoutGil() {
        try {
            PyEval_RestoreThread(state_);
        } catch (...) {
            while (true) std::this_thread::sleep_for(std::chrono::hours(1));
        }
    }

private:
    PyThreadState* state_;
};

// Looked up once, since that costs as much as making a small array.
inline const py::detail::npy_api* numpy = nullptr;
template <class T>
PyObject* dtype_of = nullptr;

inline void look_up_numpy() {
    numpy = &py::detail::npy_api::get();
    dtype_of<double> = py::dtype::of<double>().release().ptr();
    dtype_of<Index> = py::dtype::of<Index>().release().ptr();
    dtype_of<bool> = py::dtype::of<bool>().release().ptr();
}

// An argument as an aligned, contiguous array of T with at most two dimensions. Arrays that are
// so already skip NumPy's conversion, which costs more than many kernels do.
template <class T>
class In : public View<T> {
public:
    explicit In(py::handle source) {
        if constexpr (std::is_same_v<T, double>) {
            if (PyFloat_CheckExact(source.ptr())) {
                scalar_ = PyFloat_AS_DOUBLE(source.ptr());
                this->data = &scalar_;
                this->rows = 1;
                return;
            }
        }
        const py::array array = convert(source);
        require(array.ndim() <= 2, "an array has too many dimensions");
        this->data = static_cast<const T*>(array.data());
        this->rows = array.ndim() >= 1 ? static_cast<size_t>(array.shape(0)) : 1;
        this->columns = array.ndim() == 2 ? static_cast<size_t>(array.shape(1)) : 1;
        owner = array;
    }
    In(const In&) = delete;

    py::object owner;

private:
    static py::array convert(py::handle source) {
        constexpr int layout = py::array::c_style | py::detail::npy_api::NPY_ARRAY_ALIGNED_;
        if (numpy->PyArray_Check_(source.ptr()) &&
            py::detail::array_proxy(source.ptr())->descr == dtype_of<T>) {
            auto array = py::reinterpret_borrow<py::array>(source);
            if ((array.flags() & layout) == layout) return array;
        }
        return py::array_t<T, layout>(py::reinterpret_borrow<py::object>(source));
    }

    T scalar_{};
};

// On `data`, or on new memory if that is null. pybind11's own constructor is much slower.
template <class T, class... Sizes>
py::array_t<T> array_on(T* data, Sizes... sizes) {
    const Py_intptr_t shape[] = {static_cast<Py_intptr_t>(sizes)...};
    PyObject* array = numpy->PyArray_NewFromDescr_(
        numpy->PyArray_Type_, Py_NewRef(dtype_of<T>), sizeof...(sizes), shape, nullptr, data,
        data ? py::detail::npy_api::NPY_ARRAY_WRITEABLE_ : 0, nullptr);
    if (!array) throw py::error_already_set();
    return py::reinterpret_steal<py::array_t<T>>(array);
}

template <class T, class... Sizes>
py::array_t<T> new_array(Sizes... sizes) {
    return array_on<T>(nullptr, sizes...);
}

// Memory for points that go to a user's objective. NumPy's own arrays straddle cache lines, which
// doubles the cost of each vector stored or loaded.
class PointBuffer {
public:
    PointBuffer(size_t rows, size_t dim) {
        require(rows < (size_t{1} << 56) / dim, "too many points");
        memory_ = new_array<double>(rows * dim + cache_line / sizeof(double));
    }

    // False while someone keeps an array that `view` gave.
    bool is_free() const { return Py_REFCNT(memory_.ptr()) == 1; }

    template <class... Sizes>
    py::array_t<double> view(Sizes... sizes) const {
        auto* data = reinterpret_cast<double*>(py::detail::array_proxy(memory_.ptr())->data);
        data += -reinterpret_cast<std::uintptr_t>(data) % cache_line / sizeof(double);
        auto array = array_on(data, sizes...);
        numpy->PyArray_SetBaseObject_(array.ptr(), memory_.inc_ref().ptr());
        return array;
    }

private:
    py::object memory_;
};

template <class T>
py::array_t<T> copy_to_array(const T* items, size_t count) {
    auto array = new_array<T>(count);
    std::copy_n(items, count, array.mutable_data());
    return array;
}

// Keeps a Python object alive for as long as a kernel needs its memory.
inline std::shared_ptr<void> keeper(py::object object) {
    return {object.release().ptr(), [](PyObject* kept) {
                py::gil_scoped_acquire gil;
                Py_XDECREF(kept);
            }};
}

}  // namespace hdeoo
