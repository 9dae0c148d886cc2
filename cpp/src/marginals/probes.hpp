#pragma once

#include <span>
#include <vector>

// An atom can lie between two nodes of a piece and leave the function unchanged at all of them. So
// a function of unknown form is also asked at probes, against which each piece is checked. Near the
// probability p, the probes are less than 0.002 √(p (1 - p)) apart, and so never as much as 0.001.
namespace variates::detail {

/// Ascending scores, with the function's values there.
struct Probes {
  std::vector<double> scores;
  std::vector<double> values;
};

/// The scores of the probes, down to tail probabilities of 2e-7.
std::span<const double> probe_scores();

}  // namespace variates::detail
