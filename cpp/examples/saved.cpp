// Draws from a model that Python has fitted and saved, and saves models of its own.
//
//     saved MODEL [DRAWS]
//
// save_in_python.py writes both files.

#include <array>
#include <fstream>
#include <numbers>
#include <variates/variates.hpp>

#include "report.hpp"

namespace vr = variates;

namespace {

std::span<char*> arguments;

void compare_with_python(Report& report, const vr::Norta& model, const char* path) {
  std::array<std::uint64_t, 2> key{};
  vr::RowMatrix theirs = vr::RowMatrix::Zero(1000, 2);
  std::ifstream(path, std::ios::binary)
      .read(reinterpret_cast<char*>(key.data()), sizeof key)
      .read(reinterpret_cast<char*>(theirs.data()), sizeof(double) * 2000);
  const vr::RowMatrix ours = model.sample(1000, {.seed = {key[0], key[1]}});
  report.near("difference from Python's draws", (ours - theirs).norm(), 0, 0);
}

template <class Model>
void save_and_load(Report& report, const char* what, const Model& model, const std::string& path) {
  vr::save(model, path);
  const vr::RowMatrix again = vr::load<Model>(path).sample(50, {.seed = 7});
  report.near(what, (again - model.sample(50, {.seed = 7})).norm(), 0, 0);
}

void saved(Report& report) {
  if (arguments.size() < 2) throw std::invalid_argument("Give the file of a saved Norta.");
  const auto storms = vr::load<vr::Norta>(arguments[1]);
  const vr::RowMatrix rows = storms.sample(1'000'000, {.seed = 1});
  report.near(("mean of " + storms.names()[0]).c_str(), rows.col(0).mean(), 4, 0.025);
  report.near(("mean of " + storms.names()[1]).c_str(), rows.col(1).mean(),
              std::sqrt(std::numbers::pi) / 2, 0.0025);
  report.near("correlation", correlation(rows, 0, 1), 0.6, 0.004);
  if (arguments.size() > 2) compare_with_python(report, storms, arguments[2]);

  const std::string path = "own" + std::to_string(arguments.size()) + ".zip";
  const vr::Marginal rain = storms.marginals()[0];
  const vr::Kernel own(
      [](std::span<double> distances) {
        for (double& r : distances) r = 1 / (1 + r * r);
      },
      5);
  const vr::RandomField field(rain, own, {{.count = 30}, {.count = 20}});
  save_and_load(report, "change in a conditional", storms.given({{1, 2.0, HUGE_VAL}}), path);
  save_and_load(report, "change in a series", vr::TimeSeries({rain}, vr::Autocorrelation({1, 0.7})),
                path);
  save_and_load(report, "change in a series from a function", vr::TimeSeries({rain}, own), path);
  save_and_load(report, "change in a field", field, path);
  save_and_load(report, "change in a field with an observation",
                field.given(vr::Matrix{{2.5, 3.5}}, vr::Vector{{9.0}}), path);

  report.refuses<std::invalid_argument>(
      "another type", [&] { return vr::load<vr::Norta>(path); }, "holds a ConditionalField");
  std::filesystem::resize_file(path, 1000);
  report.refuses<std::invalid_argument>(
      "a file that is cut short", [&] { return vr::load(path); }, "cut short");
  std::filesystem::remove(path);
  report.refuses<std::filesystem::filesystem_error>("a missing file",
                                                    [&] { return vr::load(path); });
}

}  // namespace

int main(int count, char** words) {
  arguments = {words, words + count};
  return Report::run(saved);
}
