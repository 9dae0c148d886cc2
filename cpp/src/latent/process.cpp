#include "latent/process.hpp"

namespace variates::detail {

LatentProcess::Drawer one_by_one(DrawOne draw, double nanoseconds, const Seed& seed,
                                 const Workers& workers) {
  return [draw = std::move(draw), nanoseconds, seed, &workers,
          spaces = std::vector<RealFft::Workspace>(workers.count())](DrawsRef scores,
                                                                     Index first) mutable {
    const Workers team = workers.worth(nanoseconds * static_cast<double>(scores.cols()))
                             .at_most(scores.rows() < 1 << 17 ? scores.cols() : 1);
    team.run(scores.cols(), [&](Index k, int worker) {
      draw(seed.derive(first + k), &scores(0, k), spaces[worker],
           team.count() == 1 ? workers : team.inside(worker));
    });
  };
}

}  // namespace variates::detail
