#pragma once

#include "variates/core/types.hpp"

// Every threshold that steers the search of match() and reorder(). They affect the error reached
// and the time taken, never the error reported. bench/vectors/matching_search.py measures a change.
//
// The residual is the aim less the sample's correlation, and the miss is its largest entry. A share
// is a ratio of new to old: a step that "reaches 0.8" has taken a fifth off.
namespace variates::detail::tuning {

// Misses.

/// The miss that is aimed at if the user gives no tolerance.
inline constexpr double default_tolerance = 1e-4;
/// Without a user's tolerance, a miss below this gets only a short search, and never annealing.
inline constexpr double slight_miss = 1e-3;
/// Without a user's tolerance, Python warns of a miss above this.
inline constexpr double noticeable_miss = 0.01;

/// Progress has stalled if so many iterations have not reached this share of the residual's norm.
struct Stall {
  int iterations;
  double share;
};

// Which step comes next, and when the search ends: schedule.cpp.
namespace schedule {

/// The end of the published iteration, of a short search by greedy swaps, and of a full one.
inline constexpr Stall published_stall{5, 0.99};
inline constexpr Stall short_search_stall{1, 0.9};
inline constexpr Stall full_search_stall{2, 0.98};
/// Where linear steps give way to greedy swaps. That is sooner with ties, which they seldom cross.
inline constexpr Stall linear_stall{4, 0.7};
inline constexpr Stall tied_linear_stall{4, 0.4};

/// The correlation of two coarse columns moves in steps. With more columns than this, a swap that
/// mends one entry upsets too many others, and the miss ends some steps above 0.
inline constexpr Index few_columns = 12;
/// A miss within so many steps of the coarsest pair then gets only a short search, up to a limit
/// that stays clear of a warning.
inline constexpr double floor_steps = 16;
inline constexpr double highest_floor = noticeable_miss / 2;

/// From this TailWeight::rank_sensitivity() on, swaps take the place of linear steps, which at 2.7
/// would double the scatter of the rank correlations.
inline constexpr double heavy_sensitivity = 2.5;
/// Beyond this sensitivity, linear steps are no help even where no Gaussian copula fits.
inline constexpr double highest_linear_sensitivity = 12;
/// A start that misses by more than so many times 1 / √rows first takes a step on normal scores.
inline constexpr double far_start_in_noise = 2;
/// A linear step is harmless if sensitivity × miss is below so many times 1 / √rows.
inline constexpr double harmless_step_in_noise = 0.5;

/// Guided swaps get so many attempts in a row, and more while each reaches this share.
inline constexpr int guided_attempts = 2;
inline constexpr double guided_share = 0.8;
/// With ties, greedy swaps follow guided ones at once if guided swaps could remove a residual so
/// many times as large. Linear steps would only add to one that small.
inline constexpr double tied_residual_margin = 8;

/// Annealing is repeated at most so often, and only while each run reaches this share. Where it
/// gains less, the miss does not come from the extreme rows.
inline constexpr int most_annealings = 4;
inline constexpr double annealing_share = 0.7;

}  // namespace schedule

// What an iteration asks of the swaps: iterate.cpp.
namespace goal {

/// Guided swaps count in single precision. So they aim at this share of the tolerance, and approach
/// a tight one in stages that each divide the miss by at most `guided_stage`.
inline constexpr double guided_margin = 0.98;
inline constexpr double guided_stage = 30;
/// A further attempt aims lower still: mending only the last entry might not lower the error.
inline constexpr double guided_retry_margin = 0.85;
/// Greedy swaps aim at this share of the tolerance.
inline constexpr double greedy_margin = 0.5;

}  // namespace goal

// The linear step: linear_step.cpp and row_subset.cpp.
namespace linear {

/// The share of each residual that is added to the aim, and the share of that sum which is kept
/// when the residual grows.
inline constexpr double feedback_gain = 0.7;
inline constexpr double feedback_backoff = 0.5;
/// With ties, the factors that shorten the step when the residual grows, and when it changes sign.
inline constexpr double growth_damping = 0.4;
inline constexpr double overshoot_damping = 0.6;
/// With ties, feedback starts once two residuals in a row have this cosine.
inline constexpr double persistent_cosine = 0.8;

/// A RowSubset has one in so many rows, and at least so many in all and for each column.
inline constexpr Index subset_divisor = 16;
inline constexpr Index fewest_subset_rows = 4096;
inline constexpr Index subset_rows_per_column = 12;
/// A RowSubset is used only if the sample is so many times as long, and is left when it stalls.
inline constexpr Index least_subset_saving = 8;
inline constexpr Stall subset_stall{3, 0.5};

}  // namespace linear

// When a sample's joint extremes are not its copula's: joint_extremes.cpp.
namespace extremes {

/// The tails have so many rows, and then `level_ratio` times as many again and again, but at most
/// one in `share_divisor`. A tied value at the edge is left out if it would make one in
/// `widest_divisor`.
inline constexpr Index fewest_rows = 200;
inline constexpr Index level_ratio = 10;
inline constexpr Index share_divisor = 10;
inline constexpr Index widest_divisor = 3;
/// A count is reported if it is off by this share of what the copula expects in its stronger tail,
/// and by so many standard deviations.
inline constexpr double noticeable_share = 1.0 / 3;
inline constexpr double least_deviations = 5;

}  // namespace extremes

// Which columns are special: sorted_values.hpp, column_groups.hpp and tail_weight.cpp.
namespace column {

/// A coarse column has at most so many levels, with at least so many rows for each on average.
inline constexpr Index most_coarse_levels = 256;
inline constexpr Index rows_per_coarse_level = 8;
/// A coarse column holds a rare event if two of its rows tie with more than this probability.
inline constexpr double rare_tie_probability = 0.8;
/// Rows have twins if each can expect to tie with more than so many in all the coarse columns.
inline constexpr double fewest_twins = 8;

/// A column swaps in its tails if its sensitivity is above this, and its outer sixteenth spans more
/// than so many standard deviations.
inline constexpr double tail_swap_sensitivity = 1.5;
inline constexpr double long_tail_span = 2.5;

/// Above this sensitivity, a swap across the whole column must remove `rank_penalty_rows` / rows of
/// the squared residual, or `highest_rank_penalty` of it if that is less.
inline constexpr double rank_penalty_sensitivity = 4;
inline constexpr double rank_penalty_rows = 200;
inline constexpr double highest_rank_penalty = 0.5;
/// The penalty's share grows below this residual, so that endless polishing does no harm.
inline constexpr double polished_residual = 1e-5;

}  // namespace column

// Guided swaps: guided_swaps.cpp, swap_pool.cpp and swap_search.cpp.
namespace guided {

/// They replace linear steps once the root mean square of the residual is within √columns / rows,
/// times 1 + `gap_allowance` × the mean gap between tied values. A gap beyond `widest_usual_gap`
/// standard deviations is not counted: it sets apart a rare value, which few candidates hold.
inline constexpr double gap_allowance = 5;
inline constexpr double widest_usual_gap = 4;
/// In a light-tailed column, a swap may always span so many gaps.
inline constexpr double longest_move_in_gaps = 1.25;

/// A column has so many candidate rows, and more for each column, between these limits.
inline constexpr Index base_candidates = 128;
inline constexpr Index candidates_per_column = 2;
inline constexpr Index fewest_candidates = 160;
inline constexpr Index most_candidates = 1536;

/// Each round takes a new pool of rows. At level k its tails are the outer 2^k sixteenths of the
/// rows, and from `thorough_level` on every row looks for a partner.
inline constexpr int most_rounds = 10;
inline constexpr int deepest_level = 4;
inline constexpr int thorough_level = 2;
/// Progress is measured by the squares of what the entries have above this share of the tolerance.
inline constexpr float settled_share = 0.7F;
/// The shares of that measure which a sweep, and a thorough round, must reach for another to
/// follow.
inline constexpr float sweep_share = 0.7F;
inline constexpr float round_share = 0.9F;
/// An entry within so many tolerances is nearly met. It is left to one of its two columns, and is
/// worth all the rounds.
inline constexpr float nearly_met = 3;
/// Entries above the tolerance get extra weight once they are at most one in so many.
inline constexpr Index last_entries_divisor = 8;

/// A visit to a column makes passes until it reaches `visit_share` of the squared residual, as the
/// other columns will move too, or until a pass fails to reach `pass_share`.
inline constexpr int most_passes = 30;
inline constexpr float visit_share = 0.2F;
inline constexpr float pass_share = 0.93F;
/// A row looks for a partner if its possible gain is so many times the average.
inline constexpr float least_relative_gain = 3;
/// Earlier swaps change the gain of a proposal, which must keep this share.
inline constexpr float least_gain_kept = 0.3F;

}  // namespace guided

// Greedy swaps: swaps.cpp.
namespace greedy {

/// All pairs are tried in a block of so many rows.
inline constexpr Index block_rows = 192;
/// So many rows are scanned for the rare events that a block should hold.
inline constexpr Index most_rows_to_scan = 1 << 17;

/// Work is counted in candidate pairs. A full search may do so much for each value in the sample,
/// which takes a few times as long as a linear step, and at least `least_work`.
inline constexpr Index work_per_value = 50;
inline constexpr Index least_work = 1 << 25;
inline constexpr Index work_per_swap = 8 * block_rows;
/// A short search gets one part in so many of that work.
inline constexpr Index short_search_divisor = 8;
/// The work is reviewed in so many parts, each of which must reach this share of the residual.
inline constexpr Index reviews = 8;
inline constexpr double review_share = 0.998;

/// Making a swap costs far more than finding one, so it must gain this share of what recent ones
/// in its column did.
inline constexpr double least_gain_share = 0.5;
/// The share of the rank penalty that applies here, where no other search is left.
inline constexpr double rank_penalty_share = 1.0 / 3;

}  // namespace greedy

// Annealing of the extreme rows: annealing.cpp, and GuidedSwaps::is_local_minimum().
namespace annealing {

/// It is used for columns above this sensitivity, and for a miss above `least_miss`. With more than
/// `few_columns` it costs more, and needs `least_miss_of_many`.
inline constexpr double least_sensitivity = 30;
inline constexpr Index few_columns = 48;
inline constexpr double least_miss = 0.01;
inline constexpr double least_miss_of_many = 0.03;

/// The values that move are each column's outer one in `depth_divisor`, between these limits, and
/// at most `depth_budget` / columns² of them. They move to places up to `reach` times as deep.
inline constexpr Index depth_divisor = 25;
inline constexpr Index least_depth = 2;
inline constexpr Index most_depth = 40;
inline constexpr Index depth_budget = 200'000;
inline constexpr Index reach = 3;

/// A run tries so many moves for each column, within a budget in which a move costs
/// columns + `move_overhead`.
inline constexpr Index moves_per_column = 10'000;
inline constexpr Index work_budget = 30'000'000;
inline constexpr Index move_overhead = 20;
/// Of 20 moves, so many stay in the column's own tail, and so many go to another column's extreme.
/// The others undo a displacement.
inline constexpr Index own_tail_moves = 10;
inline constexpr Index other_tail_moves = 7;

/// The temperature falls geometrically, in so many stages. A cool start leaves the largest values
/// in their rows, and a hot one tends to gather them in one.
inline constexpr int stages = 50;
inline constexpr double cool_start = 0.002;
inline constexpr double hot_start_per_column = 0.005;
inline constexpr double last_temperature = 1e-6;
/// The cost of ExtremeRows::disturbance(), in temperatures. Values whose moves gain nothing then
/// stay within a tenth of the column of where they were, and the rank correlations as they are.
inline constexpr double stiffness = 50;

/// With more columns, the moves that can be afforded are too few to mend a new start.
inline constexpr Index most_columns_to_restart = 200;
/// In the staggered start, so many rows hold the next largest values of all the columns.
inline constexpr Index shared_rows = 4;
/// Staggered values are held in their rows for so many stages. Until the others have gathered
/// around them, two of them would gain most by sharing a row again, and could never be parted.
inline constexpr int held_stages = stages / 2;

}  // namespace annealing

// The rounds on a proxy, for Kendall's correlation and a copula's matrix: rounds.cpp.
namespace proxy {

inline constexpr int iterations_in_a_round = 12;
/// The rounds end after so many in a row have each failed to reach `round_share` of the error.
inline constexpr int idle_rounds = 5;
inline constexpr int idle_rounds_if_slight = 3;
inline constexpr double round_share = 0.9;
/// The proxy's tolerance is this share of the user's, times the proxy's slope against the measure,
/// which counts as at least `least_slope`.
inline constexpr double tolerance_share = 0.5;
inline constexpr double least_slope = 0.01;

}  // namespace proxy

}  // namespace variates::detail::tuning
