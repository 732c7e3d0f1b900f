#include <algorithm>
#include <string>
#include <tuple>
#include <utility>

#include "common.hpp"
#include "noisewright/history.hpp"
#include "noisewright/loop.hpp"
#include "noisewright/machine.hpp"

namespace noisewright::bindings {
namespace {

// A Python function from an (operands, paths) array to an (outputs, paths) array.
class HostSource final : public Source {
 public:
  HostSource(py::function function, std::size_t operands, std::size_t outputs)
      : function_(std::move(function)), operands_(operands), outputs_(outputs) {}
  std::size_t operand_count() const override { return operands_; }
  std::size_t output_count() const override { return outputs_; }
  std::unique_ptr<Reader> open() const override { return std::make_unique<Calls>(*this); }

 private:
  struct Calls final : Reader {
    explicit Calls(const HostSource& of) : source(of) {}
    void begin(const Block& block) override { count = block.count; }
    void remove(std::size_t, std::size_t last) override { count = last; }
    void read(const Operand* operands, double* const* outputs) override {
      source.call(operands, outputs, count);
    }
    const HostSource& source;
    std::size_t count = 0;
  };

  void call(const Operand* operands, double* const* outputs, std::size_t count) const {
    const py::gil_scoped_acquire gil;
    OutputArray arguments({operands_, count});
    for (std::size_t row = 0; row < operands_; ++row) {
      if (operands[row].scalar) {
        std::fill_n(arguments.mutable_data(row), count, *operands[row].data);
      } else {
        std::copy_n(operands[row].data, count, arguments.mutable_data(row));
      }
    }
    const auto results = function_(arguments).cast<InputArray<double>>();
    require(static_cast<std::size_t>(results.size()) == outputs_ * count,
            "a host function must return one row for each output");
    for (std::size_t row = 0; row < outputs_; ++row) {
      double* end = std::copy_n(results.data() + row * count, count, outputs[row]);
      std::fill(end, outputs[row] + whole_groups(count), end[-1]);
    }
  }

  py::function function_;
  std::size_t operands_, outputs_;
};

template <std::size_t>
using Double = double;

// A function that Cython exports takes one more argument, which says how to dispatch a method.
template <std::size_t... Operand>
ScalarFunction from_cython(void* address, std::index_sequence<Operand...>) {
  const auto function = reinterpret_cast<double (*)(Double<Operand>..., int)>(address);
  return [function](const double* operands) { return function(operands[Operand]..., 0); };
}

std::shared_ptr<Source> cython_source(const py::capsule& exported, std::size_t operands) {
  std::string signature = "double (";
  for (std::size_t i = 0; i < std::min(operands, kMostFunctionOperands); ++i) {
    signature += "double, ";
  }
  require(exported.name() != nullptr && exported.name() == signature + "int __pyx_skip_dispatch)",
          "need a function of so many doubles");
  void* address = exported.get_pointer();
  const ScalarFunction functions[] = {nullptr, from_cython(address, std::make_index_sequence<1>()),
                                      from_cython(address, std::make_index_sequence<2>()),
                                      from_cython(address, std::make_index_sequence<3>()),
                                      from_cython(address, std::make_index_sequence<4>())};
  return function_source(functions[std::min(operands, kMostFunctionOperands)], operands);
}

// From the Python class Section.
std::vector<Instruction> to_section(const py::handle& plain) {
  const auto code = plain.attr("code").cast<InputArray<std::int32_t>>();
  std::vector<Instruction> section;
  for (const std::int32_t *at = code.data(), *end = at + code.size(); at != end;) {
    require(end - at >= 4 && *std::min_element(at, at + 4) >= 0 &&
                at[0] <= static_cast<int>(Op::read) && end - at - 4 - at[2] >= at[3],
            "need whole instructions");
    const std::int32_t *outputs = at + 4, *operands = outputs + at[2], *next = operands + at[3];
    section.push_back({static_cast<Op>(at[0]),
                       {outputs, operands},
                       {operands, next},
                       static_cast<std::size_t>(at[1])});
    at = next;
  }
  return section;
}

// From the Python class of the same name.
Program to_program(const py::object& plain, const std::vector<std::shared_ptr<Source>>& sources) {
  Program program;
  program.sources.assign(sources.begin(), sources.end());
  for (const py::handle table : plain.attr("tables")) {
    const auto [x, y, left, right] =
        table.cast<std::tuple<InputArray<double>, InputArray<double>, double, double>>();
    program.tables.push_back({to_vector(x), to_vector(y), left, right});
  }
  program.clock = to_section(plain.attr("clock"));
  program.setup = to_section(plain.attr("setup"));
  program.step = to_section(plain.attr("step"));
  copy_field(plain, "scalars", program.scalars);
  copy_field(plain, "clock_registers", program.clock_registers);
  copy_field(plain, "ticks", program.ticks);
  copy_field(plain, "registers", program.registers);
  copy_field(plain, "states", program.states);
  copy_field(plain, "next_states", program.next_states);
  check(program);
  return program;
}

}  // namespace

void bind_programs(py::module_& module) {
  using Handle = std::shared_ptr<Source>;
  const py::class_<Source, Handle> source(module, "Source");
  module.def(
      "random_source",
      [](const std::shared_ptr<Distribution>& law, const KeyWords& key,
         std::optional<std::uint64_t> most_draws) {
        return random_source(law, stream_key(key), most_draws.value_or(UINT64_MAX));
      },
      py::arg("law").none(false), py::arg("key"), py::arg("most_draws"));
  module.def("levy_source", [](double alpha, double beta, const KeyWords& key) {
    return levy_source(alpha, beta, stream_key(key));
  });
  module.def(
      "jump_source",
      [](double rate, const std::shared_ptr<Distribution>& size, const KeyWords& key) {
        return jump_source(rate, size, stream_key(key));
      },
      py::arg("rate"), py::arg("size").none(false), py::arg("key"));
  module.def(
      "indexed_source",
      [](const std::shared_ptr<Distribution>& law, const KeyWords& key) {
        return indexed_source(law, stream_key(key));
      },
      py::arg("law").none(false), py::arg("key"));
  module.def("indexed_pair_source",
             [](const KeyWords& key) { return indexed_pair_source(stream_key(key)); });
  module.def("history_source", [](int shape) {
    require(shape >= 0 && shape <= static_cast<int>(HistoryShape::cubics), "need a known shape");
    return history_source(static_cast<HistoryShape>(shape));
  });
  module.def("halves_source", [](const Handle& steps) { return halves_source(steps); });
  module.def("swapped_source", [](const Handle& steps) { return swapped_source(steps); });
  module.def("averaged_source",
             [](const Handle& cells, double cell) { return averaged_source(cells, cell); });
  module.def("matrix_source", [](const InputArray<double>& matrix) {
    require(matrix.ndim() == 2, "need a matrix");
    return matrix_source(matrix.data(), matrix.shape(0), matrix.shape(1));
  });
  module.def("product_source", [](const InputArray<double>& matrices) {
    require(matrices.ndim() == 3, "need a stack of matrices");
    return product_source(to_vector(matrices), matrices.shape(1), matrices.shape(2));
  });
  module.def("array_source", [](const InputArray<double>& values, std::uint64_t first_path) {
    return array_source(to_vector(values), first_path);
  });
  module.def("cython_source", &cython_source);
  module.def("host_source",
             [](py::function function, std::size_t operands, std::size_t outputs) -> Handle {
               return std::make_shared<HostSource>(std::move(function), operands, outputs);
             });
  py::class_<Program>(module, "Program")
      .def(py::init(&to_program))
      .def("start_values", [](const Program& program, const InputArray<std::uint64_t>& paths) {
        const std::size_t count = paths.size();
        OutputArray values({program.states.size(), count});
        start_values(program, paths.data(), count, values.mutable_data());
        return values;
      });
  module.def(
      "loop_source",
      [](const Program& body, std::size_t done, const std::vector<std::size_t>& inputs,
         const std::vector<std::size_t>& results) {
        return loop_source({body, done, inputs, results});
      },
      py::arg("body"), py::arg("done"), py::arg("inputs"), py::arg("results"));
  module.def("use_fused_code", use_fused_code);
  module.def("path_step_count", [] { return thread_counts().path_steps; });
  module.def("fused_run_count", [] { return thread_counts().fused_runs; });
}

}  // namespace noisewright::bindings
