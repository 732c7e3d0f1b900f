#include <utility>

#include "common.hpp"
#include "noisewright/graph.hpp"

namespace noisewright::bindings {
namespace {

// Python reads nodes far more often than it makes them, so it keeps a list of them as tuples. Each
// method that adds nodes takes the Python graph, and brings its `nodes` up to date.
class MirroredGraph {
 public:
  explicit MirroredGraph(py::type node_type) : node_type_(std::move(node_type)) {
    require(PyType_IsSubtype(reinterpret_cast<PyTypeObject*>(node_type_.ptr()), &PyTuple_Type) != 0,
            "a node must be a tuple");
  }

  std::size_t operations = 0, most_operations = 0;

  NodeNumber constant(const py::handle& owner, double value) {
    return mirrored(owner, graph_.constant(value));
  }

  NodeNumber add(const py::handle& owner, const std::string& op, NodeNumbers args,
                 std::int32_t label, std::int32_t outputs, int depends) {
    Node node{Node::Kind::operation, Op::copy, depends, label, outputs, 0, std::move(args)};
    require(op == "read" || op == "input" || op == "call" || op == "output", "need a known kind");
    require(outputs > 0, "need an output");
    if (op == "read") node.op = Op::read;
    if (op == "input") node.kind = Node::Kind::input;
    if (op == "call") node.kind = Node::Kind::call;
    if (op == "output") node.kind = Node::Kind::output;
    return mirrored(owner, graph_.add(std::move(node)));
  }

  // -1 if the caller must fold it, or there are too many operations.
  NodeNumber apply(const py::handle& owner, std::size_t number, NodeNumbers args,
                   std::int32_t table) {
    require(number <= static_cast<std::size_t>(Op::interp), "need an operation");
    const auto op = static_cast<Op>(number);
    if (++operations > most_operations || !graph_.can_apply(op, args)) return -1;
    return mirrored(owner, graph_.apply(op, std::move(args), table));
  }

  // For each pair of operands, which are nodes if they are integers and otherwise constants.
  // Empty if there would be too many operations.
  NodeNumbers apply_each(const py::handle& owner, std::size_t number, const py::list& left,
                         const py::list& right) {
    const auto op = static_cast<Op>(number);
    require(op >= Op::add && op <= Op::divide && left.size() == right.size(),
            "need one of the four rules, and pairs of operands");
    if (operations + left.size() > most_operations) return {};
    operations += left.size();
    const auto node_of = [&](const py::handle& operand) {
      return PyLong_Check(operand.ptr()) ? operand.cast<NodeNumber>()
                                         : graph_.constant(operand.cast<double>());
    };
    NodeNumbers results;
    for (std::size_t i = 0; i < left.size(); ++i) {
      results.push_back(graph_.apply(op, {node_of(left[i]), node_of(right[i])}));
    }
    mirrored(owner, 0);
    return results;
  }

  // Copies constants and plain operations from numbers[start] on, but for those that `copies` has.
  // Returns the place of the first that it leaves to the caller.
  std::size_t copy_plain(const py::handle& owner, const MirroredGraph& other,
                         const py::list& numbers, std::size_t start, const py::dict& copies,
                         bool leaves_extremes) {
    for (; start < numbers.size(); ++start) {
      const py::object key = numbers[start];
      if (copies.contains(key)) continue;
      const auto number = key.cast<NodeNumber>();
      other.graph_.require_nodes({number});
      const Node node = other.graph_[number];
      NodeNumbers args;
      for (const NodeNumber arg : node.args)
        args.push_back(copies[py::int_(arg)].cast<NodeNumber>());
      if (node.kind == Node::Kind::constant) {
        copies[key] = graph_.constant(node.value);
        continue;
      }
      const bool is_extreme = node.is(Op::minimum) || node.is(Op::maximum);
      if (node.kind != Node::Kind::operation || node.op > Op::combine ||
          (is_extreme && leaves_extremes) || operations >= most_operations ||
          !graph_.can_apply(node.op, args)) {
        break;
      }
      ++operations;
      copies[key] = graph_.apply(node.op, std::move(args));
    }
    mirrored(owner, 0);
    return start;
  }

  NodeNumbers needed_by(const NodeNumbers& roots) const { return graph_.needed_by(roots); }

  py::dict compile(const py::handle& owner, const NodeNumbers& first, const NodeNumbers& following,
                   const NodeNumbers& states, const NodeNumbers& clock, const NodeNumbers& exact,
                   std::size_t sources, const decltype(Request::passed_operands)& passed) {
    const Compiled compiled =
        noisewright::compile(graph_, {first, following, states, clock, exact, sources, passed});
    mirrored(owner, 0);
    const Program& program = compiled.program;
    using namespace py::literals;
    return py::dict("sources"_a = compiled.routines, "tables"_a = compiled.tables,
                    "scalars"_a = program.scalars, "clock_registers"_a = program.clock_registers,
                    "clock"_a = encoded(program.clock), "ticks"_a = program.ticks,
                    "registers"_a = program.registers, "setup"_a = encoded(program.setup),
                    "step"_a = encoded(program.step), "states"_a = program.states,
                    "next_states"_a = program.next_states);
  }

 private:
  // As programs.cpp reads it back.
  static py::tuple encoded(const std::vector<Instruction>& section) {
    std::vector<std::int32_t> code;
    for (const Instruction& each : section) {
      for (const std::size_t head : {static_cast<std::size_t>(each.op), each.index,
                                     each.outputs.size(), each.operands.size()}) {
        code.push_back(static_cast<std::int32_t>(head));
      }
      code.insert(code.end(), each.outputs.begin(), each.outputs.end());
      code.insert(code.end(), each.operands.begin(), each.operands.end());
    }
    const py::bytes bytes(reinterpret_cast<const char*>(code.data()), code.size() * sizeof code[0]);
    return py::make_tuple(bytes, section.size());
  }

  static py::handle interned(const char* text) { return PyUnicode_InternFromString(text); }

  static py::handle name_of_node(const Node& node) {
    static const std::vector<py::handle> names = [] {
      std::vector<py::handle> all{
          {}, interned("constant"), interned("input"), interned("call"), interned("output")};
      for (int op = 0; op <= static_cast<int>(Op::read); ++op) {
        all.push_back(interned(name_of(static_cast<Op>(op))));
      }
      return all;
    }();
    const auto kind = static_cast<std::size_t>(node.kind);
    constexpr auto kFirstOp = static_cast<std::size_t>(Node::Kind::output) + 1;
    return names[kind != 0 ? kind : kFirstOp + static_cast<std::size_t>(node.op)];
  }

  NodeNumber mirrored(const py::handle& owner, NodeNumber result) {
    if (mirrored_ == graph_.size()) return result;
    static const py::handle nodes_name = interned("nodes");
    py::list nodes = owner.attr(nodes_name);
    for (; mirrored_ < graph_.size(); ++mirrored_) nodes.append(as_tuple(owner, graph_[mirrored_]));
    return result;
  }

  py::object as_tuple(const py::handle& owner, const Node& node) const {
    const bool is_labelled =
        node.kind == Node::Kind::input || node.kind == Node::Kind::call || node.is(Op::interp);
    py::object data = py::none();
    if (is_labelled) data = py::list(owner.attr("labelled"))[static_cast<std::size_t>(node.label)];
    if (node.kind == Node::Kind::constant) data = py::float_(node.value);
    if (node.kind == Node::Kind::output) data = py::int_(node.label);
    if (node.is(Op::read)) data = py::make_tuple(node.label, node.outputs);
    const py::tuple args(node.args.size());
    for (std::size_t i = 0; i < node.args.size(); ++i) {
      PyTuple_SET_ITEM(args.ptr(), i, py::int_(node.args[i]).release().ptr());
    }
    const py::int_ depends(node.depends);

    auto* type = reinterpret_cast<PyTypeObject*>(node_type_.ptr());
    const py::tuple parts = py::make_tuple(py::make_tuple(name_of_node(node), args, data, depends));
    auto tuple = py::reinterpret_steal<py::object>(PyTuple_Type.tp_new(type, parts.ptr(), nullptr));
    if (!tuple) throw py::error_already_set();
    // Numbers are in no cycle, and the collector would go through a large graph again and again.
    if (!node.args.empty()) PyObject_GC_UnTrack(args.ptr());
    if (!is_labelled) PyObject_GC_UnTrack(tuple.ptr());
    return tuple;
  }

  Graph graph_;
  py::type node_type_;
  NodeNumber mirrored_ = 0;
};

}  // namespace

void bind_graphs(py::module_& module) {
  py::class_<MirroredGraph>(module, "Graph")
      .def(py::init<py::type>())
      .def_readwrite("operations", &MirroredGraph::operations)
      .def_readwrite("most_operations", &MirroredGraph::most_operations)
      .def("constant", &MirroredGraph::constant)
      .def("add", &MirroredGraph::add)
      .def("apply", &MirroredGraph::apply)
      .def("apply_each", &MirroredGraph::apply_each)
      .def("copy_plain", &MirroredGraph::copy_plain)
      .def("needed_by", &MirroredGraph::needed_by)
      .def("compile", &MirroredGraph::compile);
  py::list names;
  for (int op = 0; op <= static_cast<int>(Op::read); ++op)
    names.append(name_of(static_cast<Op>(op)));
  module.attr("op_names") = names;
}

}  // namespace noisewright::bindings
