// The rotations and coordinate transforms of the CEC'2013 large-scale suite.
#include "simd/math.hpp"
#include "simd/table.hpp"
#include "simd/walk.hpp"

namespace hdeoo::HDEOO_ISA {
namespace {

// Takes as many output vectors at a time as keep the multipliers busy. Each output adds its terms
// in column order, so the blocking does not show in the bits.
template <size_t count>
void rotate_from(size_t first, const double* transposed, const double* x, size_t dim, double* out) {
    const size_t stride = padded(dim);
    for (; first + count * width <= stride; first += count * width) {
        Vec totals[count] = {};
        for (size_t j = 0; j < dim; ++j) {
#pragma GCC unroll 8
            for (size_t k = 0; k < count; ++k) {
                const Vec entries = Whole{first + k * width}.load(transposed + j * stride);
                totals[k] = fma(entries, splat(x[j]), totals[k]);
            }
        }
#pragma GCC unroll 8
        for (size_t k = 0; k < count; ++k) Whole{first + k * width}.store(out, totals[k]);
    }
    if constexpr (count > 1) rotate_from<count - 1>(first, transposed, x, dim, out);
}

// sin(pi turns), for moderate arguments.
HDEOO_INLINE Vec sin_pi(Vec turns) {
    const Vec rounded = turns + rounder;
    return from_bits(bits(sin_pi_reduced(turns - (rounded - rounder))) ^ (bits(rounded) << 63));
}

}  // namespace

void rotate(const double* transposed, const double* x, size_t dim, double* out) {
    rotate_from<7>(0, transposed, x, dim, out);
}

uint64_t note_changes(const double* x, const uint64_t* flags, size_t dim, double* last) {
    Bits found{};
    walk(dim, [&](auto at) HDEOO_LAMBDA {
        const Vec v = at.load(x), own = at.load(reinterpret_cast<const double*>(flags));
        found |= bits(own) & (Bits)(bits(v) != bits(at.load(last)));
        at.store(last, v);
    });
    uint64_t all = 0;
    for (size_t lane = 0; lane < width; ++lane) all |= found[lane];
    return all;
}

// In several short passes: one long chain of dependent operations would leave the CPU waiting.
void warp(Base base, const double* x, const double* ramp, const double* scales, size_t count,
          double* out) {
    constexpr double pi = 3.141592653589793;
    // Anything smaller vanishes when squared, and would be slow.
    constexpr double negligible = 1e-150;
    walk(count, [=](auto at) HDEOO_LAMBDA {
        const Vec v = at.load(x);
        at.store(out, log(max(abs(v), splat(negligible))) + (v - v));  // v - v passes NaN on
    });
    walk(count, [=](auto at) HDEOO_LAMBDA {  // the logarithm of |Tosz|
        const Mask is_positive = less(Vec{}, at.load(x));
        const Vec h = at.load(out);
        const Vec first = sin_pi(h * select(is_positive, splat(10 / pi), splat(5.5 / pi)));
        const Vec second = sin_pi(h * select(is_positive, splat(7.9 / pi), splat(3.1 / pi)));
        at.store(out, fma(splat(0.049), first + second, h));
    });
    if (base != Base::elliptic) {
        walk(count, [=](auto at) HDEOO_LAMBDA {  // the logarithm of |Tasy|
            const Vec h = at.load(out), growth = 0.2 * at.load(ramp) * exp(0.5 * h);
            at.store(out, select(less(Vec{}, at.load(x)), fma(h, growth, h), h));
        });
    }
    walk(count, [=](auto at) HDEOO_LAMBDA {
        const Vec v = at.load(x), size = exp(at.load(out)) * at.load(scales);
        const Vec with_sign = from_bits(bits(size) | (bits(v) & sign_bit));
        at.store(out, select(less(abs(v), splat(negligible)), Vec{}, with_sign));
    });
}

}  // namespace hdeoo::HDEOO_ISA
