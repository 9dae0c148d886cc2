#include "core/control_groups.hpp"

#include <algorithm>
#include <cmath>
#include <fstream>

#include "core/text.hpp"

namespace variates::detail {
namespace {

constexpr double unlimited = std::numeric_limits<double>::infinity();

// A file holds a positive number, or "max" or -1 for no limit.
double read_limit(const std::string& path, int position = 0) {
  std::ifstream file(path);
  double value = 0;
  for (int i = 0; i <= position; ++i) file >> value;
  return file && value > 0 ? value : unlimited;
}

double cpus_of(double quota, double period) {
  return quota < unlimited && period < unlimited ? std::ceil(quota / period) : unlimited;
}

void tighten(GroupLimits& limits, const std::string& folder) {
  limits.cpus = std::min(
      {limits.cpus, cpus_of(read_limit(folder + "/cpu.max"), read_limit(folder + "/cpu.max", 1)),
       cpus_of(read_limit(folder + "/cpu.cfs_quota_us"),
               read_limit(folder + "/cpu.cfs_period_us"))});
  limits.bytes = std::min({limits.bytes, read_limit(folder + "/memory.max"),
                           read_limit(folder + "/memory.limit_in_bytes")});
}

}  // namespace

GroupLimits group_limits(const std::string& membership, const std::string& root) {
  GroupLimits limits;
  for (const char* mount : {"", "/cpu", "/memory"}) tighten(limits, root + mount);

  // Each line is number:controllers:path. Version 2 has no controllers, and one mount for all.
  std::ifstream file(membership);
  for (std::string line; std::getline(file, line);) {
    const std::size_t first = line.find(':');
    const std::size_t second = line.find(':', first + 1);
    if (second == std::string::npos) continue;
    const std::string controllers = line.substr(first + 1, second - first - 1);
    const std::string listed = text(",", controllers, ",");
    if (!controllers.empty() && listed.find(",cpu,") == std::string::npos &&
        listed.find(",memory,") == std::string::npos) {
      continue;
    }
    for (std::string path = line.substr(second + 1); path.starts_with('/');
         path.resize(path.rfind('/'))) {
      tighten(limits, text(root, "/", controllers, path));
    }
  }
  return limits;
}

}  // namespace variates::detail
