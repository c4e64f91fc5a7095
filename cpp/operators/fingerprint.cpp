#include "operators/fingerprint.hpp"

#include <cstring>

namespace hdeoo {

// A sum of terms that do not wait for each other. The shifts bring a whole number's few bits down
// to where a product can spread them.
void fingerprints(const Batch& points, Index* out) {
    std::vector<double> x(points.dim);
    for (size_t row = 0; row < points.size; ++row) {
        points.write(row, x.data());
        std::uint64_t sum = 0, salt = 0;
        for (const double coordinate : x) {
            const double plain = coordinate + 0.0;
            std::uint64_t z;
            std::memcpy(&z, &plain, sizeof z);
            salt += 0x9e3779b97f4a7c15;
            z = ((z ^ (z >> 32)) + salt) * 0xbf58476d1ce4e5b9;
            z = (z ^ (z >> 29)) * 0x94d049bb133111eb;
            sum += z ^ (z >> 32);
        }
        out[row] = static_cast<Index>(sum);
    }
}

}  // namespace hdeoo
