#pragma once

#include <map>

#include "core/parallel.hpp"
#include "storage/state_parts.hpp"
#include "targets/curve.hpp"
#include "variates/fields/kernel.hpp"

namespace variates::detail {

/// What is saved of a kernel's function: its very values at the nodes on which a field's draws
/// rest, and polynomials for all other distances up to some reach.
class KernelTable {
 public:
  using Nodes = std::map<double, double>;

  /// It reaches `needed`, or else refuses. It goes on to `wanted` for as long as the function is a
  /// correlation that polynomials can follow.
  KernelTable(const Kernel::Function& function, Nodes nodes, double needed, double wanted,
              const Workers& workers);

  explicit KernelTable(const Saved& saved);

  [[nodiscard]] ModelState state() const;

  /// As a Kernel::Function. It refuses a distance beyond its reach.
  void operator()(std::span<double> distances) const;

 private:
  std::shared_ptr<const Nodes> nodes_;
  std::shared_ptr<const Curve> curve_;
};

}  // namespace variates::detail
