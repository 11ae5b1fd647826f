// An oracle of any type. A block repays the indirect call, so block methods compile only once.
#pragma once

#include <memory>
#include <type_traits>
#include <utility>

#include "reapprox/platform/index.hpp"
#include "reapprox/solver/tracks.hpp"

namespace reapprox {

namespace detail {

/// Whether an oracle computes several partial derivatives more cheaply than one by one.
template <class Oracle, class = void>
inline constexpr bool has_partials = false;
template <class Oracle>
inline constexpr bool has_partials<Oracle, std::void_t<decltype(&Oracle::partials)>> = true;

}  // namespace detail

/// The interface is that of `ResidualOracle`, but derivatives and moves go a block at a time.
class AnyOracle {
 public:
  template <class Oracle>
  explicit AnyOracle(Oracle oracle) : self_(std::make_unique<Holder<Oracle>>(std::move(oracle))) {}

  [[nodiscard]] int parts() const { return self_->parts(); }
  [[nodiscard]] double origin(Index i) const { return self_->origin(i); }
  void reset(int part) { self_->reset(part); }
  void update(int part, Index i, Pair move) { self_->update(part, i, move); }
  double value(const double* x, double mix) { return self_->value(x, mix); }
  void prefetch(int part, const Index* members, Index count) {
    self_->prefetch(part, members, count);
  }
  void partials(int part, const Index* members, Index count, double mix, double* out) {
    self_->partials(part, members, count, mix, out);
  }
  void updates(int part, const Index* members, Index count, const Pair* moves) {
    self_->updates(part, members, count, moves);
  }

 private:
  struct Interface {
    virtual ~Interface() = default;
    [[nodiscard]] virtual int parts() const = 0;
    [[nodiscard]] virtual double origin(Index i) const = 0;
    virtual void reset(int part) = 0;
    virtual void updates(int part, const Index* members, Index count, const Pair* moves) = 0;
    virtual void update(int part, Index i, Pair move) = 0;
    virtual double value(const double* x, double mix) = 0;
    virtual void prefetch(int part, const Index* members, Index count) = 0;
    virtual void partials(int part, const Index* members, Index count, double mix, double* out) = 0;
  };

  template <class Oracle>
  struct Holder final : Interface {
    explicit Holder(Oracle held) : oracle(std::move(held)) {}

    [[nodiscard]] int parts() const override { return oracle.parts(); }
    [[nodiscard]] double origin(Index i) const override { return oracle.origin(i); }
    void reset(int part) override { oracle.reset(part); }
    void update(int part, Index i, Pair move) override { oracle.update(part, i, move); }
    double value(const double* x, double mix) override { return oracle.value(x, mix); }

    void prefetch(int part, const Index* members, Index count) override {
      for (Index k = 0; k < count; ++k) oracle.prefetch_entries(part, members[k]);
    }

    void partials(int part, const Index* members, Index count, double mix, double* out) override {
      if constexpr (detail::has_partials<Oracle>) {
        oracle.partials(part, members, count, mix, out);
      } else {
        for (Index k = 0; k < count; ++k) out[k] = oracle.partial(part, members[k], mix);
      }
    }

    void updates(int part, const Index* members, Index count, const Pair* moves) override {
      for (Index k = 0; k < count; ++k) {
        if (moves[k].z != 0) oracle.update(part, members[k], moves[k]);
      }
    }

    Oracle oracle;
  };

  std::unique_ptr<Interface> self_;
};

}  // namespace reapprox
