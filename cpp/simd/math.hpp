// Vectorised elementary functions, within a few ulp. The polynomials are Chebyshev fits, highest
// power first.
#pragma once

#include "simd/vec.hpp"

namespace hdeoo::HDEOO_ISA {

// Adding this rounds to an integer, and leaves that integer in the low bits.
constexpr double rounder = 0x1.8p52;
constexpr double log2_parts[] = {0.6931471805599453, 2.3190468138462996e-17};

template <size_t count>
HDEOO_INLINE Vec polynomial(Vec x, const double (&coefficients)[count]) {
    Vec value = splat(coefficients[0]);
#pragma GCC unroll 16
    for (size_t k = 1; k < count; ++k) value = fma(value, x, splat(coefficients[k]));
    return value;
}

constexpr double sin_pi_coefficients[] = {
    -2.113362735205297e-05, 0.0004659870158043378, -0.0073703643265304155, 0.08214587881631043,
    -0.599264528825224,     2.5501640398618677,    -5.1677127800497855,    3.1415926535897927};

// sin(pi r) for |r| <= 1/2.
HDEOO_INLINE Vec sin_pi_reduced(Vec r) { return r * polynomial(r * r, sin_pi_coefficients); }

// sin(pi x) up to its sign, for callers that square it. The reduction is exact at any size.
HDEOO_INLINE Vec unsigned_sin_pi(Vec x) { return sin_pi_reduced(minus_nearest_integer(x)); }

// Beyond this, three parts of pi/2 no longer reduce the argument accurately, and libm takes over.
constexpr double largest_reduced_angle = 0x1p26;
Vec with_huge_angles(Vec values, Vec x, bool cosine);

HDEOO_INLINE Vec corrected_if_huge(Vec values, Vec x, bool cosine) {
    const bool has_huge = any(less(splat(largest_reduced_angle), abs(x)));
    return __builtin_expect(has_huge, 0) ? with_huge_angles(values, x, cosine) : values;
}

struct Angle {
    Bits turns;  // in the low bits
    Vec rest;
};

// x as a whole number of turns of `quarters` pi/2 each, and the rest.
template <int quarters>
HDEOO_INLINE Angle reduced(Vec x) {
    constexpr double half_pi_parts[] = {1.5707963267948966, 6.123233995736766e-17,
                                        -1.4973849048591698e-33};
    const Vec rounded = fma(x, splat(0.6366197723675814 / quarters), splat(rounder));
    const Vec turns = rounded - rounder;
#pragma GCC unroll 3
    for (const double part : half_pi_parts) x = fma(turns, splat(-quarters * part), x);
    return {bits(rounded), x};
}

// sin(r) for |r| <= pi/2.
HDEOO_INLINE Vec sin_reduced(Vec r) {
    constexpr double coefficients[] = {2.731428986122616e-15,  -7.643969031052769e-13,
                                       1.6058977272815506e-10, -2.5052107616384595e-08,
                                       2.755731921915843e-06,  -0.00019841269841254955,
                                       0.008333333333333316,   -0.16666666666666666};
    const Vec z = r * r;
    return fma(r * z, polynomial(z, coefficients), r);
}

HDEOO_INLINE Vec sin(Vec x) {
    const Angle angle = reduced<2>(x);
    return corrected_if_huge(from_bits(bits(sin_reduced(angle.rest)) ^ (angle.turns << 63)), x,
                             false);
}

// By quadrants, since a shifted sine would not be exactly 1 near zero.
HDEOO_INLINE Vec cos(Vec x) {
    constexpr double coefficients[] = {-1.1367793938832811e-11,
                                       2.087588326175103e-09,
                                       -2.7557315544387844e-07,
                                       2.4801587293630193e-05,
                                       -0.0013888888888880693,
                                       0.04166666666666664,
                                       -0.5,
                                       1.0};
    // Below pi/4 the reduction changes nothing.
    if (!any(less(splat(0.785), abs(x)))) return polynomial(x * x, coefficients);
    const Angle angle = reduced<1>(x);
    Vec size = polynomial(angle.rest * angle.rest, coefficients);
    const Mask is_sine = is_odd(angle.turns);
    if (any(is_sine)) size = select(is_sine, sin_reduced(angle.rest), size);
    return corrected_if_huge(from_bits(bits(size) ^ (((angle.turns + 1) & 2) << 62)), x, true);
}

// 2^k, given k + rounder.
HDEOO_INLINE Vec power_of_two(Vec rounded) { return from_bits((bits(rounded) + 1023) << 52); }

// e^r for |r| <= log(2) / 2.
HDEOO_INLINE Vec exp_reduced(Vec r) {
    constexpr double coefficients[] = {2.51004110820149e-08,
                                       2.7620121717381933e-07,
                                       2.7557268406190795e-06,
                                       2.4801521225986432e-05,
                                       0.00019841269863088255,
                                       0.0013888888917258759,
                                       0.008333333333330055,
                                       0.04166666666662404,
                                       0.16666666666666669,
                                       0.5000000000000001,
                                       1.0,
                                       1.0};
    return polynomial(r, coefficients);
}

HDEOO_INLINE Vec exp(Vec x) {
    x = min(splat(710.0), max(splat(-746.0), x));  // in this order NaN passes through
    const Vec k = fma(x, splat(1.4426950408889634), splat(rounder)) - rounder;
    const Vec r = fma(k, splat(-log2_parts[1]), fma(k, splat(-log2_parts[0]), x));
    // Two factors, since 2^k alone may be out of range when the result is not.
    const Vec half = k * 0.5 + rounder;
    return exp_reduced(r) * power_of_two(half) * power_of_two((k - (half - rounder)) + rounder);
}

// For positive, normal, finite x only.
HDEOO_INLINE Vec log(Vec x) {
    constexpr double coefficients[] = {
        0.1461703754879165, 0.1533167403016786, 0.18182890556695602, 0.2222221111514416,
        0.2857142862609589, 0.3999999999989924, 0.666666666666667,   2.0};
    // x = 2^k m, with m between the square roots of 1/2 and 2
    const Bits one = bits(splat(1.0));
    const Bits exponent = (bits(x) + (one - bits(splat(0.7071067811865476)))) >> 52;
    const Vec m = from_bits(bits(x) - (exponent << 52) + one);
    const Vec k = from_bits(exponent | bits(splat(0x1p52))) - (0x1p52 + 1023);
    const Vec s = (m - 1.0) / (m + 1.0);
    return fma(k, splat(log2_parts[0]), s * polynomial(s * s, coefficients));
}

}  // namespace hdeoo::HDEOO_ISA
