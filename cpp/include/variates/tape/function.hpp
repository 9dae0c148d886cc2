#pragma once

#include <concepts>
#include <functional>
#include <memory>
#include <type_traits>
#include <utility>

#include "variates/core/types.hpp"

namespace variates {
namespace detail {

struct Formula;

/// A number has 0 dimensions, a vector 1 and a matrix 2.
struct Shape {
  int dimensions = 0;
  Index rows = 1;
  Index columns = 1;

  [[nodiscard]] Index size() const { return rows * columns; }
  bool operator==(const Shape&) const = default;
};

/// The arguments and results of many calls: in[0] holds each call's t, then come the rows of y and
/// those of z. A matrix goes to `out` row after row.
struct Calls {
  Index count;
  Index states;
  Index noises;
  Shape shape;
  const double* const* in;
  double* const* out;
};

using Batch = std::function<void(const Calls&)>;

void check_same_shape(const Shape& got, const Shape& first);
void check_is_scalar(const char* argument, Index size);

template <class F>
concept OfTime = std::invocable<const F&, double>;

template <class F, class Y>
concept OfState = std::invocable<const F&, double, const Y&>;

template <class F, class Y, class Z>
concept OfNoise = std::invocable<const F&, double, const Y&, const Z&>;

}  // namespace detail

/// A drift, diffusion, rate, reset or statistic: a number, or a callable for one path.
///
/// The callable takes (t), (t, y) or (t, y, z), with y and z each a double or a `const Vector&`.
/// It returns a double, or an Eigen vector or matrix. Several threads call it at once.
class Function {
 public:
  /// No function.
  Function() = default;

  Function(double constant);

  template <class F>
    requires detail::OfTime<F> || detail::OfState<F, double> || detail::OfState<F, Vector> ||
             detail::OfNoise<F, double, double> || detail::OfNoise<F, double, Vector> ||
             detail::OfNoise<F, Vector, double> || detail::OfNoise<F, Vector, Vector>
  Function(F f) {
    using namespace detail;
    if constexpr (OfTime<F>) {
      wrap<Unused, Unused>([f](double t, Unused, Unused) { return f(t); });
    } else if constexpr (OfState<F, double>) {
      wrap<double, Unused>([f](double t, double y, Unused) { return f(t, y); });
    } else if constexpr (OfState<F, Vector>) {
      wrap<Vector, Unused>([f](double t, const Vector& y, Unused) { return f(t, y); });
    } else if constexpr (OfNoise<F, double, double>) {
      wrap<double, double>(std::move(f));
    } else if constexpr (OfNoise<F, double, Vector>) {
      wrap<double, Vector>(std::move(f));
    } else if constexpr (OfNoise<F, Vector, double>) {
      wrap<Vector, double>(std::move(f));
    } else {
      wrap<Vector, Vector>(std::move(f));
    }
  }

  explicit operator bool() const { return formula_ || batch_; }

  /// Whether it was made from a C++ callable for one path.
  [[nodiscard]] bool is_callable() const { return static_cast<bool>(batch_); }

  /// For the library's own use.
  explicit Function(std::shared_ptr<const detail::Formula> formula)
      : formula_(std::move(formula)) {}

  /// For the library's own use. A callable is tried at these arguments, to learn its shape.
  [[nodiscard]] std::shared_ptr<const detail::Formula> formula(double t, const Vector& y,
                                                               const Vector& z) const;

 private:
  struct Unused {};

  // Reads one argument of each call.
  template <class T>
  class Reader {
   public:
    Reader(const char* name, const double* const* rows, Index size) : rows_(rows) {
      if constexpr (std::same_as<T, double>) detail::check_is_scalar(name, size);
      if constexpr (std::same_as<T, Vector>) value_.resize(size);
    }

    const T& operator[](Index call) {
      if constexpr (std::same_as<T, double>) value_ = rows_[0][call];
      if constexpr (std::same_as<T, Vector>) {
        for (Index k = 0; k < value_.size(); ++k) value_[k] = rows_[k][call];
      }
      return value_;
    }

   private:
    const double* const* rows_;
    T value_{};
  };

  template <class Result>
  static detail::Shape shape_of(const Result& result) {
    if constexpr (std::is_arithmetic_v<Result>) {
      return {};
    } else {
      return {Result::ColsAtCompileTime == 1 ? 1 : 2, result.rows(), result.cols()};
    }
  }

  template <class Result>
  static void write(const Result& result, const detail::Calls& calls, Index call) {
    if constexpr (std::is_arithmetic_v<Result>) {
      calls.out[0][call] = static_cast<double>(result);
    } else {
      const auto& values = result.eval();
      if (shape_of(values) != calls.shape) detail::check_same_shape(shape_of(values), calls.shape);
      for (Index k = 0; k < values.size(); ++k) {
        calls.out[k][call] = values(k / values.cols(), k % values.cols());
      }
    }
  }

  template <class Y, class Z, class F>
  void wrap(F f) {
    const auto each = [f = std::move(f)](const detail::Calls& calls, const auto& use) {
      Reader<Y> y("y", calls.in + 1, calls.states);
      Reader<Z> z("z", calls.in + 1 + calls.states, calls.noises);
      for (Index i = 0; i < calls.count; ++i) use(f(calls.in[0][i], y[i], z[i]), i);
    };
    batch_ = [each](const detail::Calls& calls) {
      each(calls, [&](const auto& result, Index i) { write(result, calls, i); });
    };
    if constexpr (!std::is_arithmetic_v<std::invoke_result_t<F, double, const Y&, const Z&>>) {
      shape_ = [each](const detail::Calls& calls) {
        detail::Shape shape;
        each(calls, [&](const auto& result, Index) { shape = shape_of(result); });
        return shape;
      };
    }
    takes_state_ = !std::same_as<Y, Unused>;
  }

  std::shared_ptr<const detail::Formula> formula_;
  detail::Batch batch_;
  std::function<detail::Shape(const detail::Calls&)> shape_;
  bool takes_state_ = false;
};

}  // namespace variates
