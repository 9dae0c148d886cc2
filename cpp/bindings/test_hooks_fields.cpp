// What only the tests call, of fields on many points.
#include "bindings.hpp"
#include "fields/neighbours/graph.hpp"
#include "fields/neighbours/inspection.hpp"

namespace variates::bindings {
namespace {

py::tuple ordered_neighbours(const Matrix& positions, const std::vector<std::uint8_t>& channels,
                             Index most, int threads) {
  const Execution execution{threads};
  const auto graph = detail::neighbour_graph(positions, channels, most, detail::Workers(execution));
  return py::make_tuple(py::array_t<std::int32_t>(positions.rows(), graph.order.data()),
                        py::array_t<std::int32_t>({positions.rows(), most}, graph.lists.data()));
}

}  // namespace

void register_field_hooks(py::module_& module) {
  module.def("ordered_neighbours", ordered_neighbours);
  module.def("confined_draws", detail::confined_draws);
  module.def("neighbour_columns", detail::neighbour_columns);
}

}  // namespace variates::bindings
