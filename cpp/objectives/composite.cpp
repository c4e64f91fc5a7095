#include "objectives/composite.hpp"

#include <algorithm>
#include <atomic>
#include <cstring>
#include <deque>

#include "runtime/dispatch.hpp"

namespace hdeoo {
namespace {

// An unrotated term warps its coordinates in blocks, and only the blocks that changed.
constexpr size_t block = 32;

// The reference code's order of summation leaves Ackley this much above zero at its optimum.
constexpr double ackley_floor = 0x1p-51;

struct PreparedTerm : Term {
    const double* transposed = nullptr;
    Row ramp, scales;
    bool is_in_order = true;  // its columns are 0, 1, 2, ...

    explicit PreparedTerm(Term term) : Term(std::move(term)), ramp(size()), scales(size()) {
        // The elliptic weights 10^(6 t) are applied as 10^(3 t) before squaring.
        const double decades = base == Base::elliptic ? 3 : base == Base::schwefel ? 0 : 0.5;
        for (size_t i = 0; i < size(); ++i) {
            is_in_order &= columns[i] == i;
            ramp[i] = static_cast<double>(i) / static_cast<double>(size() - 1);
            scales[i] = decades * ramp[i] * 2.302585092994046;
        }
        loops().elementary(Elementary::exp, scales.data(), size(), scales.data());
    }

    size_t size() const { return columns.size(); }

    void warp(const double* x, size_t from, size_t to, double* out) const {
        if (base == Base::sphere || base == Base::rosenbrock) {
            std::copy(x + from, x + to, out + from);
        } else {
            loops().warp(base, x + from, &ramp[from], &scales[from], to - from, out + from);
        }
    }

    double value_of(const double* warped) const {
        constexpr Formula formulas[] = {Formula::sphere, Formula::rastrigin,
                                        Formula::ackley, Formula::schwefel12,
                                        Formula::sphere, Formula::rosenbrock};
        const double value =
            loops().formula(formulas[static_cast<int>(base)], warped, nullptr, size());
        return weight * (base == Base::ackley ? value + ackley_floor : value);
    }
};

// What one term was last given, and what came of it.
class Memo {
public:
    explicit Memo(const PreparedTerm& term)
        : term_(term), fresh_(term.size() + block), last_(fresh_), warped_(fresh_) {}

    double value_at(const double* x, bool has_moved) {
        if (is_filled_ && !has_moved) return value_;
        const size_t size = term_.size();
        const size_t* columns = term_.columns.data();
        const double* shift = term_.shift.data();
        double* fresh = fresh_.data();
        if (term_.is_in_order) {
            loops().shift_row(x, shift, 0, 0, size, fresh);
        } else {
            for (size_t i = 0; i < size; ++i) fresh[i] = x[columns[i]] - shift[i];
        }
        if (term_.transposed) {
            loops().rotate(term_.transposed, fresh, size, last_.data());
            term_.warp(last_.data(), 0, size, warped_.data());
        } else {
            warp_changed_blocks();
        }
        std::swap(fresh_, last_);
        is_filled_ = true;
        return value_ = term_.value_of(warped_.data());
    }

private:
    // Rows have room for a whole last block.
    bool block_changed(size_t from) const {
        return !is_filled_ || std::memcmp(&fresh_[from], &last_[from], block * sizeof(double)) != 0;
    }

    void warp_changed_blocks() {
        const size_t size = term_.size();
        for (size_t from = 0; from < size; from += block) {
            size_t to = from;
            while (to < size && block_changed(to)) to += block;
            if (to > from) term_.warp(fresh_.data(), from, std::min(size, to), warped_.data());
            from = to;
        }
    }

    const PreparedTerm& term_;
    Row fresh_, last_, warped_;
    double value_ = 0;
    bool is_filled_ = false;
};

class Composite : public Objective {
public:
    Composite(size_t columns, std::vector<Term> terms)
        : Objective(columns, true), terms_of_column_(dim) {
        for (Term& term : terms) {
            for (const size_t j : term.columns) terms_of_column_[j] |= uint64_t{1} << terms_.size();
            auto& prepared = terms_.emplace_back(std::move(term));
            if (!prepared.rotation.empty()) prepared.transposed = shared_transpose(prepared);
        }
    }
    ~Composite() override { delete idle_.load(); }

    std::unique_ptr<Session> session() const override { return std::make_unique<Sum>(*this); }

private:
    struct Memos {
        Row point;
        std::vector<Memo> terms;
    };

    // Borrows the memos that the last session left, so that they also serve small batches.
    struct Sum : Session {
        explicit Sum(const Composite& composite)
            : owner(composite), memos(owner.idle_.exchange(nullptr)) {
            if (memos) return;
            std::vector<Memo> blank(owner.terms_.begin(), owner.terms_.end());
            memos = std::make_unique<Memos>(Memos{Row(owner.dim), std::move(blank)});
        }
        ~Sum() override { delete owner.idle_.exchange(memos.release()); }

        double operator()(double* x) override {
            double total = 0;
            uint64_t moved = loops().note_changes(x, owner.terms_of_column_.data(), owner.dim,
                                                  memos->point.data());
            for (Memo& memo : memos->terms) {
                total += memo.value_at(x, moved & 1);
                moved >>= 1;
            }
            return total;
        }

        const Composite& owner;
        std::unique_ptr<Memos> memos;
    };

    // Terms of one size share their matrix, and one copy of it stays in cache.
    const double* shared_transpose(const Term& term) {
        const size_t size = term.columns.size();
        for (const auto& earlier : terms_) {
            if (earlier.transposed && earlier.rotation == term.rotation) return earlier.transposed;
        }
        Row& transposed = transposes_.emplace_back(size * padded(size));
        for (size_t i = 0; i < size; ++i) {
            for (size_t j = 0; j < size; ++j) {
                transposed[j * padded(size) + i] = term.rotation[i * size + j];
            }
        }
        return transposed.data();
    }

    std::vector<PreparedTerm> terms_;
    std::vector<uint64_t> terms_of_column_;  // a bit for each term
    std::deque<Row> transposes_;
    mutable std::atomic<Memos*> idle_{nullptr};
};

}  // namespace

ObjectivePtr composite(size_t dim, std::vector<Term> terms) {
    require(terms.size() <= 64, "there can be at most 64 terms");
    for (const Term& term : terms) {
        const size_t size = term.columns.size();
        require(size >= 2 && term.shift.size() == size, "a term needs two or more shifted columns");
        require(term.rotation.empty() || term.rotation.size() == size * size,
                "a rotation must be square, with a row for each column of its term");
    }
    return std::make_shared<Composite>(dim, std::move(terms));
}

}  // namespace hdeoo
