#include "bindings.hpp"

namespace variates::bindings {
namespace {

// `call` takes an array with a row for each argument, and gives one with a row for each result.
Function calling_back(const py::object& call, Index states, Index noises,
                      const std::vector<Index>& shape) {
  Index results = 1;
  for (const Index length : shape) results *= length;
  const auto batch = [states, noises, results, kept = shared_reference(call)](
                         Index count, const double* const* in, double* const* out) {
    const Locked gil;
    OutputArray points({1 + states + noises, count});
    for (Index row = 0; row < points.shape(0); ++row) {
      std::copy_n(in[row], count, points.mutable_data(row));
    }
    const InputArray values = call_python(kept.get(), py::make_tuple(points));
    if (values.size() != results * count) {
      throw std::invalid_argument("A function gave " + std::to_string(values.size()) +
                                  " values for " + std::to_string(count) + " paths.");
    }
    for (Index row = 0; row < results; ++row) {
      std::copy_n(values.data() + row * count, count, out[row]);
    }
  };
  return batch_function(batch, states, noises, shape);
}

// A tuple for each step, and the positions of the outputs.
py::tuple listing_of(const Function& tape) {
  TapeListing listing = list_tape(tape);
  py::list steps;
  for (TapeStep& step : listing.steps) {
    py::object data = py::float_(step.value);
    if (step.operation == "entry" || step.operation == "search") {
      data = adopted(std::move(step.table));
    } else if (step.operation == "product") {
      data = py::make_tuple(adopted(std::move(step.matrix.weights)),
                            adopted(std::move(step.matrix.indices)),
                            adopted(std::move(step.matrix.starts)));
    }
    steps.append(py::make_tuple(step.operation, step.operands, data));
  }
  return py::make_tuple(steps, listing.outputs);
}

}  // namespace

void register_tape(py::module_& module) {
  py::class_<Function>(module, "Function", py::module_local())
      .def(py::init())
      .def(py::init<double>(), "constant"_a)
      .def_static("calling", calling_back, "call"_a, "states"_a, "noises"_a, "shape"_a)
      .def("evaluate", evaluate_tape, "arguments"_a, "by"_a = py::none())
      .def("enclose", enclose_tape, "ranges"_a)
      .def("listing", listing_of);

  using Vectors = std::vector<TapeBuilder::Nodes>;
  py::class_<TapeBuilder>(module, "TapeBuilder", py::module_local())
      .def(py::init())
      .def("constant", &TapeBuilder::constant)
      .def("input", &TapeBuilder::input)
      .def("value_of", &TapeBuilder::value_of)
      .def("table", [](TapeBuilder& self,
                       const InputArray& values) { return self.table(vector_of(values)); })
      .def("constants",
           [](TapeBuilder& self, const InputArray& values) {
             TapeBuilder::Nodes nodes(values.size());
             for (Index k = 0; auto& node : nodes) node = self.constant(values.data()[k++]);
             return nodes;
           })
      .def("dense_product",
           py::overload_cast<const RowMatrix&, const Vectors&>(&TapeBuilder::products), "matrix"_a,
           "vectors"_a)
      .def(
          "sparse_product",
          [](TapeBuilder& self, Index columns, const Input<Index>& starts,
             const Input<Index>& indices, const InputArray& weights, const Vectors& vectors) {
            return self.products(
                SparseRows{columns, vector_of(starts), vector_of(indices), vector_of(weights)},
                vectors);
          },
          "columns"_a, "starts"_a, "indices"_a, "weights"_a, "vectors"_a)
      .def("apply", &TapeBuilder::apply)
      .def("function", &TapeBuilder::function, "outputs"_a, "shape"_a,
           "exact"_a = TapeBuilder::Nodes());
}

}  // namespace variates::bindings
