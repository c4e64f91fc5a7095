// Argument checks and buffers shared by the kernels.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <new>
#include <stdexcept>
#include <vector>

namespace hdeoo {

using std::size_t;
using Index = std::int64_t;

inline void require(bool condition, const char* message) {
    if (!condition) throw std::invalid_argument(message);
}

inline size_t checked_index(Index index, size_t size) {
    if (index < 0 || static_cast<size_t>(index) >= size)
        throw std::out_of_range("index out of range");
    return static_cast<size_t>(index);
}

// A borrowed, contiguous array: `rows` by `columns`, or a flat one with one column.
template <class T>
struct View {
    const T* data = nullptr;
    size_t rows = 0, columns = 1;

    size_t size() const { return rows * columns; }
    const T* begin() const { return data; }
    const T* end() const { return data + size(); }
    const T& operator[](size_t index) const { return data[index]; }
};

template <class T>
View<T> view_of(const std::vector<T>& items, size_t columns = 1) {
    return {items.data(), items.size() / columns, columns};
}

inline std::vector<size_t> checked_indices(View<Index> indices, size_t size) {
    std::vector<size_t> checked(indices.size());
    for (size_t i = 0; i < checked.size(); ++i) checked[i] = checked_index(indices[i], size);
    return checked;
}

constexpr size_t cache_line = 64;

template <class T>
struct CacheAligned {
    using value_type = T;
    CacheAligned() = default;
    template <class Other>
    CacheAligned(const CacheAligned<Other>&) {}
    // Aligned by hand, with the shift in the byte before. glibc cannot reuse a freed aligned block
    // for the next of its size, so a long series of batches would make the heap grow.
    T* allocate(size_t count) {
        if (count > (~size_t{0} - cache_line) / sizeof(T)) throw std::bad_alloc();
        auto* bytes = static_cast<unsigned char*>(::operator new(count * sizeof(T) + cache_line));
        const size_t shift = cache_line - reinterpret_cast<std::uintptr_t>(bytes) % cache_line;
        bytes[shift - 1] = static_cast<unsigned char>(shift);
        return static_cast<T*>(static_cast<void*>(bytes + shift));
    }
    void deallocate(T* items, size_t) {
        auto* bytes = static_cast<unsigned char*>(static_cast<void*>(items));
        ::operator delete(bytes - bytes[-1]);
    }
    bool operator==(const CacheAligned&) const { return true; }
    bool operator!=(const CacheAligned&) const { return false; }
};

using Row = std::vector<double, CacheAligned<double>>;

// Uninitialised working space: on the stack when it is small.
template <class T, size_t small_size = 8192 / sizeof(T)>
class Scratch {
public:
    explicit Scratch(size_t size)
        : large_(size > small_size ? CacheAligned<T>().allocate(size) : nullptr) {}
    ~Scratch() {
        if (large_) CacheAligned<T>().deallocate(large_, 0);
    }
    Scratch(const Scratch&) = delete;
    Scratch& operator=(const Scratch&) = delete;
    T* data() { return large_ ? large_ : small_; }

private:
    alignas(cache_line) T small_[small_size];
    T* large_;
};

}  // namespace hdeoo
