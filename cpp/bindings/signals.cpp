#include <algorithm>
#include <string>

#include "common.hpp"
#include "noisewright/sources.hpp"

namespace noisewright::bindings {
namespace {

using Shape = std::shared_ptr<SignalShape>;
using Words = std::vector<std::uint64_t>;

// From the Python class of the same name.
Shape to_shape(const py::object& plain, const std::shared_ptr<Distribution>& law) {
  auto shape = std::make_shared<SignalShape>();
  const auto array = [&](const char* name) { return plain.attr(name).cast<InputArray<double>>(); };
  const auto weights = array("weights");
  require(weights.ndim() == 3, "weights must have three axes");
  shape->law = law;
  shape->filter = to_vector(array("filter"));
  shape->marginal = to_vector(array("marginal"));
  shape->weights = to_vector(weights);
  shape->cells = weights.shape(0);
  shape->width = weights.shape(1);
  copy_field(plain, "period", shape->period);
  copy_field(plain, "origin", shape->origin);
  copy_field(plain, "first_index", shape->first_index);
  copy_field(plain, "start", shape->start);
  copy_field(plain, "off_value", shape->off_value);
  copy_field(plain, "centre", shape->centre);
  copy_field(plain, "lead", shape->lead);
  copy_field(plain, "interpolates", shape->interpolates);
  return shape;
}

// The GIL is held throughout, which guards the signal's cache.
OutputArray evaluate(Signal& signal, const InputArray<double>& times, bool derivative) {
  OutputArray values(times.size());
  const std::size_t count = times.size();
  for (std::size_t first = 0; first < count; first += kTile) {
    check_interrupt();
    signal.evaluate(times.data() + first, values.mutable_data() + first,
                    std::min(kTile, count - first), derivative);
  }
  return values;
}

}  // namespace

void bind_signals(py::module_& module) {
  py::class_<SignalShape, Shape>(module, "SignalShape").def(py::init(&to_shape));
  py::class_<Signal>(module, "Signal")
      .def("evaluate", evaluate)
      .def("at", [](Signal& signal, double time) {
        double value = 0;
        signal.evaluate(&time, &value, 1, false);
        return value;
      });
  module.def("counter_signal", [](const Shape& shape, const KeyWords& key, std::uint64_t path) {
    return std::make_unique<Signal>(shape, counter_stream(stream_key(key), path));
  });
  module.def("dircs_signal", [](const Shape& shape, std::uint64_t seed, std::uint64_t iterations) {
    return std::make_unique<Signal>(shape, dircs_stream({seed, iterations}));
  });
  module.def("sequential_signal", [](const Shape& shape, const std::string& algorithm,
                                     const Words& forward, const Words& backward) {
    return std::make_unique<Signal>(
        shape, sequential_stream(make_generator(algorithm, forward),
                                 make_generator(algorithm, backward), check_interrupt));
  });
  module.def("signal_source", [](const Shape& shape, const KeyWords& key) {
    return signal_source(shape, stream_key(key));
  });
}

}  // namespace noisewright::bindings
