// Sorts a graph's nodes into the sections of a program, and gives them registers.
#include <algorithm>
#include <stdexcept>
#include <utility>

#include "selection.hpp"

namespace noisewright {
namespace {

constexpr std::size_t kDrawsTogether = 8;
constexpr std::int32_t kUnassigned = -1;

struct RegisterFile {
  std::int32_t count = 0;
  std::vector<std::int32_t> free;

  std::int32_t take() {
    if (free.empty()) return count++;
    const std::int32_t last = free.back();
    free.pop_back();
    return last;
  }
};

NodeNumbers joined(NodeNumbers first, const NodeNumbers& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

class Compiler {
 public:
  Compiler(Graph& graph, const Request& request)
      : graph_(graph),
        request_(request),
        roots_(joined(request.first, request.following)),
        selection_(graph, roots_, request.exact),
        homes_(graph.size()) {}

  Compiled run() {
    request_.clock.empty() ? write_function() : write_steps();
    program_.clock_registers = std::max(clock_.count, Program::kClockInputs);
    program_.registers = paths_.count;
    return std::move(compiled_);
  }

 private:
  using Section = std::vector<Instruction>;
  struct Home {
    std::int32_t in_register = kUnassigned, scalar = kUnassigned;
    bool is_pinned = false;  // if so, its register is never given to another
    std::size_t uses_left = 0;
    NodeNumber last_user = kUnassigned;
  };

  void write_steps() {
    for (const NodeNumber time : request_.clock) pin(time, clock_.count++);
    for (std::size_t k = 0; k < request_.states.size(); ++k) {
      const bool is_unchanged = request_.following[k] == request_.states[k];
      program_.states.push_back(pin(request_.states[k], paths_.count++));
      program_.next_states.push_back(is_unchanged ? program_.states.back() : paths_.count++);
    }
    const NodeNumbers order = with_draws_together(selection_.in_order(roots_));
    // What crosses from one section to another must outlive the section.
    for (const NodeNumber root : roots_) homes_[root].is_pinned = true;
    for (const NodeNumber number : order) {
      for (const NodeNumber arg : selection_.args(number)) {
        if (&section_of(arg) != &section_of(number)) homes_[arg].is_pinned = true;
        if (is_in_step(number)) homes_[arg].last_user = number;
      }
    }
    place_next_states();
    for (Section* section : {&program_.clock, &program_.setup, &program_.step}) {
      NodeNumbers own;
      std::copy_if(order.begin(), order.end(), std::back_inserter(own),
                   [&](NodeNumber number) { return &section_of(number) == section; });
      emit(*section, own);
    }
    for (std::size_t k = 0; k < request_.first.size(); ++k) {
      copy(program_.setup, request_.first[k], program_.states[k]);
    }
    for (std::size_t k = 0; k < request_.following.size(); ++k) {
      copy(program_.step, request_.following[k], program_.next_states[k]);
    }
  }

  void write_function() {
    for (const NodeNumber argument : request_.states) pin(argument, paths_.count++);
    const std::int32_t first_result = paths_.count;
    for (const NodeNumber result : request_.following) {
      if (graph_[result].depends != 0 && !has_register(result)) pin(result, paths_.count);
      ++paths_.count;
    }
    for (std::int32_t i = 0; i < paths_.count; ++i) program_.states.push_back(i);
    program_.next_states = program_.states;
    emit(program_.step, selection_.in_order(roots_));
    std::int32_t target = first_result;
    for (const NodeNumber result : request_.following) {
      copy(graph_[result].depends != 0 ? program_.step : program_.setup, result, target++);
    }
  }

  // A next state is computed straight into its register. So are the nodes that loops may turn
  // into it in place.
  void place_next_states() {
    std::vector<bool> is_following(homes_.size());
    for (const NodeNumber number : request_.following) is_following[number] = true;
    for (std::size_t k = 0; k < request_.states.size(); ++k) {
      const NodeNumber state = request_.states[k];
      NodeNumbers chain{request_.following[k]};
      if (!is_in_step(chain[0]) || has_register(chain[0])) continue;
      for (NodeNumber operand = 0; (operand = passed_operand(chain.back())) != kUnassigned;) {
        const bool is_free = !homes_[operand].is_pinned && is_in_step(operand);
        const bool is_own = operand == state && !is_following[state];
        if (homes_[operand].last_user != maker_of(chain.back()) || !(is_free || is_own)) break;
        chain.push_back(operand);
      }
      if (chain.back() == state) program_.next_states[k] = program_.states[k];
      for (const NodeNumber link : chain) pin(link, program_.next_states[k]);
    }
  }

  NodeNumber maker_of(NodeNumber number) const {
    return graph_[number].kind == Node::Kind::output ? graph_[number].args[0] : number;
  }

  // For a result of a loop: the operand that it is on most paths.
  NodeNumber passed_operand(NodeNumber number) const {
    const Node& read = graph_[maker_of(number)];
    const auto found = request_.passed_operands.find(read.label);
    if (!read.is(Op::read) || found == request_.passed_operands.end()) return kUnassigned;
    return read.args.at(found->second.at(maker_of(number) == number ? 0 : graph_[number].label));
  }

  // A draw interrupts a run of arithmetic that the core could fuse, so several go at once.
  NodeNumbers with_draws_together(const NodeNumbers& order) const {
    const auto is_draw = [&](NodeNumber number) {
      const Node& node = graph_[number];
      const auto by_path = [&](NodeNumber arg) { return (graph_[arg].depends & Node::kPath) != 0; };
      return node.is(Op::read) && node.depends == Node::kState &&
             std::none_of(node.args.begin(), node.args.end(), by_path);
    };
    NodeNumbers draws, moved;
    std::copy_if(order.begin(), order.end(), std::back_inserter(draws), is_draw);
    std::size_t placed = 0;
    const auto place_draws = [&] {
      const std::size_t end = std::min(placed + kDrawsTogether, draws.size());
      while (placed < end) moved.push_back(draws[placed++]);
    };
    place_draws();
    for (const NodeNumber number : order) {
      if (!is_draw(number)) {
        moved.push_back(number);
      } else if (placed < draws.size() && number == draws[placed]) {
        place_draws();
      }
    }
    return moved;
  }

  std::int32_t pin(NodeNumber number, std::int32_t target) {
    homes_[number].is_pinned = true;
    return homes_[number].in_register = target;
  }

  bool has_register(NodeNumber number) const { return homes_[number].in_register != kUnassigned; }
  bool is_in_step(NodeNumber number) const { return &section_of(number) == &program_.step; }

  Section& section_of(NodeNumber number) const {
    const int depends = graph_[number].depends;
    if ((depends & Node::kPath) == 0) return program_.clock;
    return depends == Node::kPath ? program_.setup : program_.step;
  }

  std::int32_t operand(NodeNumber number, const Section& section) {
    const Node& node = graph_[number];
    Home& home = homes_[number];
    if (node.depends != 0 && !has_register(number)) {
      throw std::invalid_argument("a program must be given each input that it needs");
    }
    if ((node.depends & Node::kPath) != 0 || (node.depends != 0 && &section == &program_.clock)) {
      return home.in_register;
    }
    if (home.scalar == kUnassigned) {
      home.scalar = static_cast<std::int32_t>(program_.scalars.size());
      program_.scalars.push_back(node.value);
      if (node.depends != 0) program_.ticks.emplace_back(home.in_register, home.scalar);
    }
    return scalar_operand(home.scalar);
  }

  static std::size_t place_among(std::vector<std::int32_t>& labels,
                                 std::map<std::int32_t, std::size_t>& places, std::int32_t label) {
    const auto [found, is_new] = places.emplace(label, labels.size());
    if (is_new) labels.push_back(label);
    return found->second;
  }

  void emit(Section& section, const NodeNumbers& order) {
    std::map<NodeNumber, NodeNumbers> outputs_of;
    for (const NodeNumber number : order) {
      for (const NodeNumber arg : selection_.args(number)) ++homes_[arg].uses_left;
      if (maker_of(number) != number) outputs_of[maker_of(number)].push_back(number);
    }
    for (const NodeNumber number : order) {
      const Node& node = graph_[number];
      if (node.kind == Node::Kind::output) continue;  // its source has written it
      Instruction instruction{selection_.op(number), {}, {}, static_cast<std::size_t>(node.label)};
      if (node.kind == Node::Kind::call) {
        instruction.op = Op::read;
        instruction.index =
            request_.sources + place_among(compiled_.routines, routine_places_, node.label);
      } else if (node.is(Op::interp)) {
        instruction.index = place_among(compiled_.tables, table_places_, node.label);
      }
      for (const NodeNumber arg : selection_.args(number)) {
        instruction.operands.push_back(operand(arg, section));
      }
      const auto found = outputs_of.find(number);
      instruction.outputs =
          assign_outputs(number, found == outputs_of.end() ? NodeNumbers{number} : found->second,
                         instruction.op == Op::read, &section == &program_.clock ? clock_ : paths_);
      section.push_back(std::move(instruction));
    }
  }

  // A kernel may overwrite its operand; a source may not, but for one that it passes on.
  std::vector<std::int32_t> assign_outputs(NodeNumber number, const NodeNumbers& results,
                                           bool is_read, RegisterFile& file) {
    NodeNumbers finished;
    for (const NodeNumber arg : selection_.args(number)) {
      Home& home = homes_[arg];
      if (--home.uses_left == 0 && !home.is_pinned && has_register(arg)) finished.push_back(arg);
    }
    const auto release = [&] {
      for (const NodeNumber arg : finished) file.free.push_back(homes_[arg].in_register);
      finished.clear();
    };
    if (!is_read) release();
    std::vector<std::int32_t> outputs(graph_[number].outputs, kUnassigned), unused;
    for (const NodeNumber result : results) {
      const NodeNumber passed = passed_operand(result);
      const auto found = passed == kUnassigned
                             ? finished.end()
                             : std::find(finished.begin(), finished.end(), passed);
      if (!has_register(result) && found != finished.end()) {
        homes_[result].in_register = homes_[passed].in_register;
        finished.erase(found);
      } else if (!has_register(result)) {
        homes_[result].in_register = file.take();
      }
      outputs.at(result == number ? 0 : graph_[result].label) = homes_[result].in_register;
    }
    for (std::int32_t& output : outputs) {
      if (output == kUnassigned) unused.push_back(output = file.take());
    }
    release();
    file.free.insert(file.free.end(), unused.begin(), unused.end());
    return outputs;
  }

  void copy(Section& section, NodeNumber number, std::int32_t target) {
    const std::int32_t from = operand(number, section);
    if (from != target) section.push_back({Op::copy, {target}, {from}});
  }

  const Graph& graph_;
  const Request& request_;
  NodeNumbers roots_;
  Selection selection_;
  std::vector<Home> homes_;
  Compiled compiled_;
  Program& program_ = compiled_.program;
  RegisterFile clock_, paths_;
  std::map<std::int32_t, std::size_t> routine_places_, table_places_;
};

}  // namespace

Compiled compile(Graph& graph, const Request& request) {
  graph.require_nodes(joined(request.states, request.clock));
  const std::size_t states = request.states.size();
  if (!request.clock.empty() &&
      (request.first.size() != states || request.following.size() != states)) {
    throw std::invalid_argument("each state must have a first and a next value");
  }
  return Compiler(graph, request).run();
}

}  // namespace noisewright
