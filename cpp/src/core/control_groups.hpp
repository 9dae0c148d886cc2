#pragma once

#include <limits>
#include <string>

namespace variates::detail {

struct GroupLimits {
  double cpus = std::numeric_limits<double>::infinity();
  double bytes = std::numeric_limits<double>::infinity();
};

/// The tightest limits of Linux's control groups, version 1 or 2, from those that the file
/// `membership` names up to the one mounted at `root`. A container, Slurm and systemd set them.
GroupLimits group_limits(const std::string& membership, const std::string& root);

}  // namespace variates::detail
