// A correctly rounded a b + c for x86 CPUs without the instruction, by rounding to odd (Boldo and
// Melquiond, 2008). It gives them the bits of newer CPUs, at a fraction of libm's software cost.
#include "simd/vec.hpp"

#if HDEOO_WIDTH == 2 && defined(__x86_64__)

namespace hdeoo::HDEOO_ISA {
namespace {

struct Pair {
    Vec high, low;
};

HDEOO_INLINE Pair halves(Vec x) {
    const Vec scaled = x * 134217729.0, high = scaled - (scaled - x);
    return {high, x - high};
}

HDEOO_INLINE Pair exact_product(Vec a, Vec b) {
    const Pair x = halves(a), y = halves(b);
    const Vec high = a * b;
    return {high, ((x.high * y.high - high) + x.high * y.low + x.low * y.high) + x.low * y.low};
}

HDEOO_INLINE Pair exact_sum(Vec a, Vec b) {
    const Vec high = a + b, b_part = high - a;
    return {high, (a - (high - b_part)) + (b - b_part)};
}

HDEOO_INLINE Vec sum_rounded_to_odd(Vec a, Vec b) {
    const Pair sum = exact_sum(a, b);
    const Bits inexact = differs(sum.low, Vec{}) & 1;
    const Bits rounded_away = ((bits(sum.high) ^ bits(sum.low)) >> 63) & inexact;
    return from_bits((bits(sum.high) - rounded_away) | inexact);
}

}  // namespace

Vec fma(Vec a, Vec b, Vec c) {
    const Pair product = exact_product(a, b), sum = exact_sum(c, product.high);
    const Vec result = sum.high + sum_rounded_to_odd(sum.low, product.low);
    const Mask underflows =
        less(abs(product.high), splat(0x1p-900)) & differs(a, Vec{}) & differs(b, Vec{});
    const Mask overflows = ~less(abs(result), splat(0x1p1000));
    return any(underflows | overflows) ? scalar_fma(a, b, c) : result;
}

}  // namespace hdeoo::HDEOO_ISA

#endif
