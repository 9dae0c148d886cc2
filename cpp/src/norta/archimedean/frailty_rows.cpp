// Marshall and Olkin's method: a variable's level is ψ(t), where t is its own exponential over the
// row's frailty. A table takes most t straight to their values, and the rest go by their scores.
#include "norta/archimedean/frailty_rows.hpp"

#include "linalg/transpose.hpp"
#include "norta/archimedean/frailty_posterior.hpp"
#include "norta/archimedean/frailty_sampler.hpp"
#include "norta/archimedean/logarithms.hpp"
#include "norta/archimedean/octave_table.hpp"
#include "norta/archimedean/vector_scores.hpp"
#include "norta/conditions.hpp"
#include "numerics/elementary.hpp"
#include "random/blocks.hpp"

namespace variates::detail {
namespace {

constexpr Index frailty_strip = 16;
constexpr Index columns_between_polls = 2048;

// Laws get tables of their own until these have so many cells, or 2 MB.
constexpr Index most_cells_of_laws = 32'768;

// A law's own table pays if it leaves out no more than this share of the draws.
constexpr double most_left_to_scores = 0.06;

// Among so few variables, one's own exponential can make the tail of a total. So they are drivers.
// Among more, importance sampling twists them.
constexpr Index most_driven_variables = 64;

Index frailty_block(Index variables) {
  if (variables > 100'000) return 64;
  return variables > 4 ? 128 : 512;
}

// How a variable gets its values.
struct FrailtyRoute {
  enum class Kind : std::uint8_t { by_scores, table_of_scores, table_of_values, range };

  Kind kind = Kind::by_scores;
  bool is_mirrored = false;
  int index = 0;  // of its table or its range
};

// From t to t + h. For a single value, h is 0.
struct FrailtyRange {
  double log_t;
  double log_h;
};

class FrailtyRows final : public RowSource {
 public:
  using Kind = FrailtyRoute::Kind;

  FrailtyRows(const ArchimedeanLaw& copula, const ColumnMaps& own_maps,
              const std::vector<GivenScores>& conditions, const Workers& workers)
      : RowSource(own_maps, frailty_block(own_maps.size())),
        owner(copula.shared_from_this()),
        generator(copula.generator()),
        sampler(generator),
        routes(columns()) {
    for (Index j = 0; j < columns(); ++j) routes[j].is_mirrored = copula.is_mirrored(j);
    impose(conditions, workers);
    make_tables(workers);
  }

  [[nodiscard]] double nanoseconds() const override {
    return static_cast<double>(columns()) * (tables.empty() ? 12 : 2.5) +
           100 * static_cast<double>(ranges.size()) + (posterior ? posterior->nanoseconds() : 4);
  }

  [[nodiscard]] Drivers drivers() const override {
    if (posterior) return {};
    if (drives_variables()) return {sampler.drivers() + columns()};
    const auto is_wide = [](const FrailtyRange& range) { return range.log_h > -HUGE_VAL; };
    return {sampler.drivers(), {}, ranges.empty(), std::ranges::any_of(ranges, is_wide)};
  }
  [[nodiscard]] bool drives_variables() const {
    return !posterior && columns() <= most_driven_variables;
  }

  [[nodiscard]] std::unique_ptr<BlockDrawer> drawer() const override;
  void fill(Eigen::Ref<RowMatrix> out, const DrawOptions& options) const override;

  std::shared_ptr<const CopulaLaw> owner;  // of the generator
  const Generator& generator;
  FrailtySampler sampler;
  std::optional<FrailtyPosterior> posterior;
  std::vector<FrailtyRoute> routes;
  std::vector<FrailtyRange> ranges;
  std::vector<OctaveTable> tables;

 private:
  [[nodiscard]] double log_t_at(double score) const {
    return std::isinf(score) ? -score : generator.log_inverse(Level::of_score(score).inside());
  }

  void impose(const std::vector<GivenScores>& conditions, const Workers& workers) {
    FrailtyLikelihood likelihood;
    for (const GivenScores& condition : conditions) {
      FrailtyRoute& route = routes[condition.variable];
      const auto [from, to] = condition.scores;
      const double start = log_t_at(route.is_mirrored ? -from : to);
      const double end = log_t_at(route.is_mirrored ? -to : from);
      route.kind = Kind::range;
      route.index = static_cast<int>(ranges.size());
      if (start < end) {
        ranges.push_back({start, end + logs::exponential_cdf(end - start)});
        likelihood.add_range(start, ranges.back().log_h);
      } else {
        ranges.push_back({start, -HUGE_VAL});
        likelihood.add_value(start);
      }
    }
    if (generator.is_independent() || likelihood.is_flat()) return;
    check_intervals(likelihood.widths());
    posterior.emplace(generator, std::move(likelihood), workers);
  }

  void make_tables(const Workers& workers) {
    const OctaveCells cells(generator);
    if (cells.size() == 0) return;
    std::map<std::pair<const Law*, bool>, int> known;  // -1 for a table that does not pay
    const auto table_of = [&](const Law* law, bool is_mirrored) {
      if (const auto found = known.find({law, is_mirrored}); found != known.end()) {
        return found->second;
      }
      if (law != nullptr && std::ssize(known) * cells.size() > most_cells_of_laws) return -1;
      workers.poll();
      OctaveTable table(cells, generator, is_mirrored, law);
      const bool pays = law == nullptr || table.left_out() <= most_left_to_scores;
      if (pays) tables.push_back(std::move(table));
      return known[{law, is_mirrored}] = pays ? static_cast<int>(tables.size()) - 1 : -1;
    };
    for (Index j = 0; j < columns(); ++j) {
      FrailtyRoute& route = routes[j];
      if (route.kind == Kind::range) continue;
      const Law* const law = maps().law(j);
      const int own = law != nullptr ? table_of(law, route.is_mirrored) : -1;
      route.kind = own >= 0 ? Kind::table_of_values : Kind::table_of_scores;
      route.index = own >= 0 ? own : table_of(nullptr, route.is_mirrored);
    }
  }
};

class FrailtyDrawer final : public BlockDrawer {
 public:
  using Kind = FrailtyRoute::Kind;

  explicit FrailtyDrawer(const FrailtyRows& source)
      : source_(source),
        block_(source.block()),
        frailties_(block_),
        t_(block_),
        spare_(block_),
        uniforms_(block_ / 2 * 3),
        missed_(block_),
        values_(std::min(frailty_strip, source.columns()) * block_) {}

  void draw(Stream& stream, Index rows, const Steering* steering, StripVisitor visit,
            const Workers& workers) override {
    walk(stream, rows, steering, visit, workers, [](Index) {});
  }

  void own_law(Index /*variable*/, std::span<double> centres,
               std::span<double> /*deviations*/) override {
    if (log_frailties_.empty()) {
      for (Index i = 0; i < block_; ++i) log_frailties_.push_back(frailties_.logarithm(i));
    }
    std::ranges::copy(log_frailties_, centres.begin());
  }

  // It calls on_column(j) before it draws variable j.
  void walk(Stream& stream, Index rows, const Steering* steering, StripVisitor visit,
            const Workers& workers, FunctionRef<void(Index)> on_column) {
    using View = Eigen::Map<const Matrix, Eigen::Unaligned, Eigen::OuterStride<>>;
    draw_frailties(stream, rows, steering, workers);
    log_frailties_.clear();
    const bool is_driven = steering != nullptr && source_.drives_variables();
    const Index whole = round_up(rows, simd::width);
    for (Index first = 0; first < source_.columns(); first += frailty_strip) {
      const Index count = std::min(frailty_strip, source_.columns() - first);
      for (Index j = first; j < first + count; ++j) {
        on_column(j);
        if (source_.routes[j].kind == Kind::range) {
          stream.fill_uniform(t_);
          for (Index i = 0; is_driven && i < rows; ++i) {
            const double u = normal_cdf(normals_(i, source_.sampler.drivers() + j));
            t_[i] = std::clamp(u, 0x1p-53, 1 - 0x1p-53);
          }
        } else if (is_driven) {
          divide_noise(j, normals_.col(source_.sampler.drivers() + j).data(), rows);
        } else {
          draw_in_pairs(stream, rows);
        }
        find_values(j, std::span(values_).subspan((j - first) * block_, whole));
      }
      visit(first, View(values_.data(), rows, count, Eigen::OuterStride<>(block_)));
      if (first > 0 && first % columns_between_polls == 0) workers.poll();
    }
  }

 private:
  void draw_frailties(Stream& stream, Index rows, const Steering* steering,
                      const Workers& workers) {
    if (source_.posterior) {
      // Rejections take a stream of their own, so that later draws don't depend on the rows.
      std::array<std::uint64_t, 2> key{};
      stream.fill_bits(key);
      Stream own(Seed(key[0], key[1]), 0);
      Draws draws(own);
      for (Index i = 0; i < block_; ++i) {
        frailties_.set_logarithm(i, i < rows ? source_.posterior->draw(draws, workers) : 0);
      }
    } else if (steering != nullptr) {
      normals_.resize(block_, source_.drivers().normals);
      stream.fill_normal(std::span(normals_.data(), normals_.size()));
      steering->change(normals_.topRows(rows), {});
      source_.sampler.draw(stream, normals_, frailties_);
    } else {
      source_.sampler.draw(stream, frailties_);
    }
  }

  // A variable's own noise is a normal that gives its exponential, and raises its value.
  void divide_noise(Index j, const double* noise, Index rows) {
    for (Index i = 0; i < round_up(rows, simd::width); ++i) {
      const Level level = Level::of_score(noise[i]).mirrored(source_.routes[j].is_mirrored);
      t_[i] = std::max(-level.inside().log_below(), 1e-25) * frailties_.rates[i];
    }
  }

  // The sum of two exponentials takes one logarithm, and a uniform splits it into them.
  [[gnu::flatten]] void draw_in_pairs(Stream& stream, Index rows) {
    constexpr Index apart = Stream::lanes;
    stream.fill_uniform(uniforms_);
    const auto each_pack = [&](auto step) {
      for (Index group = 0; 2 * group < rows; group += apart) {
        for (Index k = 0; k < apart; k += simd::width) step(3 * group + k, 2 * group + k);
      }
    };
    double* const u = uniforms_.data();
    double* const t = t_.data();
    const double* const rates = frailties_.rates.data();
    each_pack([&](Index from, Index) {
      const auto [e, s] = simd::Logarithm::of(simd::load(u + from) * simd::load(u + from + apart));
      simd::store(u + from, e);
      simd::store(u + from + apart, s);
    });
    each_pack([&](Index from, Index to) {
      const simd::Logarithm sum{simd::load(u + from), simd::load(u + from + apart)};
      const simd::Doubles negated = sum.value();
      const simd::Doubles share = simd::load(u + from + 2 * apart);
      simd::store(t + to, negated * (-share * simd::load(rates + to)));
      simd::store(t + to + apart, negated * ((share - 1.0) * simd::load(rates + to + apart)));
    });
  }

  // For whole registers.
  void find_values(Index j, std::span<double> values) {
    const FrailtyRoute& route = source_.routes[j];
    const Index rows = std::ssize(values);
    if (route.kind == Kind::range) {
      confine(source_.ranges[route.index], values);
      scores_at_logs(source_.generator, route.is_mirrored, values);
      to_values(j, values);
      return;
    }
    if (route.kind == Kind::by_scores) {
      for (Index i = 0; i < rows; i += simd::width) {
        simd::store(&values[i],
                    simd::log_of_normal(simd::load(&t_[i])) - simd::load(&frailties_.excesses[i]));
      }
      scores_at_logs(source_.generator, route.is_mirrored, values);
    } else {
      const Index misses = source_.tables[route.index].look_up(std::span(t_).first(rows),
                                                               values.data(), missed_.data());
      if (misses > 0) fill_in(j, misses, values);
    }
    if (route.kind != Kind::table_of_values) to_values(j, values);
  }

  void fill_in(Index j, Index misses, std::span<double> values) {
    const std::span exact = std::span(spare_).first(misses);
    for (Index k = 0; k < misses; ++k) {
      exact[k] = std::log(t_[missed_[k]]) - frailties_.excesses[missed_[k]];
    }
    scores_at_logs(source_.generator, source_.routes[j].is_mirrored, exact);
    if (source_.routes[j].kind == Kind::table_of_values) to_values(j, exact);
    for (Index k = 0; k < misses; ++k) values[missed_[k]] = exact[k];
  }

  // Within its range, a variable's t is a truncated exponential. This writes log t.
  void confine(const FrailtyRange& range, std::span<double> values) const {
    std::ranges::fill(values, range.log_t);
    if (range.log_h == -HUGE_VAL) return;
    for (Index i = 0; i < std::ssize(values); ++i) {
      const double log_frailty = frailties_.logarithm(i);
      const double log_p =
          std::log1p(-t_[i]) + logs::exponential_cdf_at_log(range.log_h + log_frailty);
      values[i] = logs::sum(range.log_t, logs::exponential_quantile(log_p) - log_frailty);
    }
  }

  void to_values(Index j, std::span<double> scores) const {
    if (const ScoreMap& map = source_.maps()[j]) map(scores);
  }

  const FrailtyRows& source_;
  Index block_;
  Frailties frailties_;
  std::vector<double> log_frailties_;  // empty until own_law() needs them
  Matrix normals_;
  Buffer<double> t_;  // without the frailties' excesses; for a variable with a range, uniforms
  Buffer<double> spare_;
  Buffer<double> uniforms_;
  Buffer<Index> missed_;
  Buffer<double> values_;  // of a strip, column after column
};

std::unique_ptr<BlockDrawer> FrailtyRows::drawer() const {
  return std::make_unique<FrailtyDrawer>(*this);
}

// While a strip is drawn, its place in the output is fetched into the cache.
void FrailtyRows::fill(Eigen::Ref<RowMatrix> out, const DrawOptions& options) const {
  const Workers team = team_for(out, options.execution);
  std::vector<std::optional<FrailtyDrawer>> drawers(team.count());
  const Index stride = out.outerStride();
  const auto draw_block = [&](Stream& stream, BlockPart part, int worker) {
    const Index rows = part.to - part.from;
    const Index share = ceil_div(rows, frailty_strip);
    double* const to = out.row(part.out).data();
    const auto fetch = [&](Index j) {
      if (columns() < frailty_strip) return;
      const Index turn = j % frailty_strip;
      for (Index i = turn * share; i < (turn + 1) * share; ++i) {
        simd::prefetch<2>(to, sizeof(double) * (i * stride + j - turn + frailty_strip / 2 - 1));
        simd::prefetch<2>(to, sizeof(double) * (i * stride + j - turn + frailty_strip - 1));
      }
    };
    const auto keep = [&](Index first, const Eigen::Ref<const Matrix>& values) {
      copy_transposed(values.data() + part.from, values.outerStride(), values.cols(), rows,
                      to + first, stride);
    };
    if (!drawers[worker]) drawers[worker].emplace(*this);
    drawers[worker]->walk(stream, part.to, nullptr, keep, team.inside(worker), fetch);
  };
  const double block_time = static_cast<double>(block()) * nanoseconds();
  for_each_block(options, out.rows(), block(), static_cast<Index>(2e6 / block_time) + 1, team,
                 draw_block);
}

}  // namespace

std::shared_ptr<const RowSource> frailty_rows(const ArchimedeanLaw& copula, const ColumnMaps& maps,
                                              const std::vector<GivenScores>& conditions,
                                              const Workers& workers) {
  copula.check_variables(maps.size());
  return std::make_shared<const FrailtyRows>(copula, maps, conditions, workers);
}

}  // namespace variates::detail
