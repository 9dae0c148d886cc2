#pragma once

#include <atomic>
#include <memory>

#include "core/function_ref.hpp"
#include "variates/core/types.hpp"

namespace variates::detail {

/// A matrix that is made when it is first asked for. No thread waits for another, as it could then
/// not be interrupted: each makes its own, and the first that is done is kept.
class LazyMatrix {
 public:
  LazyMatrix() = default;
  LazyMatrix(const LazyMatrix&) = delete;
  LazyMatrix& operator=(const LazyMatrix&) = delete;
  ~LazyMatrix() { const std::unique_ptr<const Matrix> owned(kept_.load()); }

  const Matrix& get(FunctionRef<Matrix()> make) {
    const Matrix* first = kept_.load();
    if (first != nullptr) return *first;
    auto made = std::make_unique<const Matrix>(make());
    return kept_.compare_exchange_strong(first, made.get()) ? *made.release() : *first;
  }

 private:
  std::atomic<const Matrix*> kept_ = nullptr;
};

/// The matrices of a model with factors.
struct WrittenMatrices {
  LazyMatrix target;
  LazyMatrix corr;
  LazyMatrix gaussian_corr;
};

}  // namespace variates::detail
