#include "noisewright/graph.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <stdexcept>
#include <utility>

namespace noisewright {
namespace {

// They tell 0 from -0, and let NaN equal itself.
std::uint64_t bits_of_constant(double value) {
  std::uint64_t bits = ~std::uint64_t{0};
  if (!std::isnan(value)) std::memcpy(&bits, &value, sizeof value);
  return bits;
}

std::uint64_t hash_of(const Node& node) {
  std::uint64_t hash = 0;
  const auto mix = [&](std::uint64_t word) {
    hash = (hash ^ word) * 0x9E3779B97F4A7C15;
    hash ^= hash >> 32;
  };
  mix(static_cast<std::uint64_t>(node.kind) << 8 | static_cast<std::uint64_t>(node.op));
  mix(bits_of_constant(node.value));
  mix(node.label);
  for (const NodeNumber arg : node.args) mix(arg);
  return hash;
}

bool are_same(const Node& a, const Node& b) {
  return a.kind == b.kind && a.op == b.op && a.depends == b.depends && a.label == b.label &&
         a.outputs == b.outputs && bits_of_constant(a.value) == bits_of_constant(b.value) &&
         a.args == b.args;
}

bool commutes(Op op) {
  return op == Op::add || op == Op::multiply || op == Op::equal || op == Op::not_equal ||
         op == Op::hypot;
}

std::optional<double> folded(Op op, double a, double b) {
  switch (op) {
    case Op::negative:
      return -a;
    case Op::add:
      return a + b;
    case Op::subtract:
      return a - b;
    case Op::multiply:
      return a * b;
    case Op::divide:
      return a / b;
    default:
      return std::nullopt;
  }
}

}  // namespace

std::optional<double> Graph::value(NodeNumber number) const {
  const Node& node = nodes_[number];
  return node.kind == Node::Kind::constant ? std::optional(node.value) : std::nullopt;
}

void Graph::require_nodes(const NodeNumbers& numbers) const {
  for (const NodeNumber number : numbers) {
    if (number < 0 || number >= size()) throw std::invalid_argument("a graph lacks such a node");
  }
}

NodeNumber Graph::intern(Node node) {
  const auto place_of = [&](const Node& wanted) {
    std::size_t place = hash_of(wanted) & (table_.size() - 1);
    while (table_[place] >= 0 && !are_same(nodes_[table_[place]], wanted)) {
      place = (place + 1) & (table_.size() - 1);
    }
    return place;
  };
  if (2 * nodes_.size() >= table_.size()) {
    table_.assign(std::max<std::size_t>(4 * table_.size(), 64), -1);
    for (NodeNumber number = 0; number < size(); ++number)
      table_[place_of(nodes_[number])] = number;
  }
  NodeNumber& found = table_[place_of(node)];
  if (found < 0) {
    nodes_.push_back(std::move(node));
    found = size() - 1;
  }
  return found;
}

NodeNumber Graph::constant(double value) {
  Node node;
  node.kind = Node::Kind::constant;
  node.value = value;
  return intern(std::move(node));
}

NodeNumber Graph::add(Node node) {
  require_nodes(node.args);
  if (node.kind == Node::Kind::output &&
      !(node.args.size() == 1 && node.label >= 0 && node.label < nodes_[node.args[0]].outputs)) {
    throw std::invalid_argument("an output must be one of a read or a call");
  }
  for (const NodeNumber arg : node.args) node.depends |= nodes_[arg].depends;
  return intern(std::move(node));
}

bool Graph::can_apply(Op op, const NodeNumbers& args) const {
  require_nodes(args);
  const auto varies = [&](NodeNumber arg) { return nodes_[arg].depends != 0; };
  return folded(op, 0, 1) || std::any_of(args.begin(), args.end(), varies);
}

NodeNumber Graph::apply(Op op, NodeNumbers args, std::int32_t table) {
  require_nodes(args);
  if (args.empty() || args.size() != operand_count(op)) {
    throw std::invalid_argument("an operation must have its number of operands");
  }
  if (const auto a = value(args.front()), b = value(args.back()); a && b) {
    if (const auto result = folded(op, *a, *b)) return constant(*result);
  }
  if (commutes(op) && args[0] > args[1]) std::swap(args[0], args[1]);
  if (const auto simpler = simplified(op, args)) return *simpler;
  return add({Node::Kind::operation, op, 0, table, 1, 0, std::move(args)});
}

std::optional<NodeNumber> Graph::negated(NodeNumber number) const {
  const Node& node = nodes_[number];
  return node.is(Op::negative) ? std::optional(node.args[0]) : std::nullopt;
}

std::optional<NodeNumber> Graph::simplified(Op op, const NodeNumbers& args) {
  if (op == Op::negative) return negated(args[0]);
  if (op == Op::where && value(args[0])) return value(args[0]) != 0.0 ? args[1] : args[2];
  if (op == Op::where && args[1] == args[2]) return args[1];
  if (op == Op::divide && value(args[1]) == 1.0) return args[0];
  if (op != Op::add && op != Op::subtract && op != Op::multiply) return std::nullopt;
  for (const std::size_t side : {1, 0}) {
    const NodeNumber other = args[1 - side];
    if (value(args[side]) == (op == Op::multiply ? 1.0 : 0.0)) return other;
    if (const auto inner = negated(args[side])) {
      if (op != Op::multiply) return apply(op == Op::add ? Op::subtract : Op::add, {other, *inner});
      if (nodes_[other].depends < nodes_[*inner].depends) {
        return apply(Op::multiply, {*inner, apply(Op::negative, {other})});
      }
    }
    if (op == Op::subtract) break;
  }
  return std::nullopt;
}

NodeNumbers Graph::needed_by(const NodeNumbers& roots) const {
  require_nodes(roots);
  reached_.resize(nodes_.size());
  NodeNumbers found;
  const auto reach = [&](const NodeNumbers& numbers) {
    for (const NodeNumber number : numbers) {
      if (!reached_[number]) found.push_back(number);
      reached_[number] = true;
    }
  };
  reach(roots);
  for (std::size_t done = 0; done < found.size();) reach(nodes_[found[done++]].args);
  for (const NodeNumber number : found) reached_[number] = false;
  std::sort(found.begin(), found.end());
  return found;
}

}  // namespace noisewright
