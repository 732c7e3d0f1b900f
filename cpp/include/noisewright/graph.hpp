// Expression graphs that fold constants and share subexpressions as they are built, and their
// compiling into programs. The last bits of a run depend on the order in which nodes are made.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <vector>

#include "noisewright/program.hpp"

namespace noisewright {

using NodeNumber = std::int32_t;
using NodeNumbers = std::vector<NodeNumber>;

struct Node {
  // What a node's value changes with. A constant has none of these bits.
  static constexpr int kTime = 1, kPath = 2, kState = 4 | kTime | kPath;
  // A call is a read that depends on its arguments alone. An output is one value of either.
  enum class Kind : std::uint8_t { operation, constant, input, call, output };

  Kind kind = Kind::operation;
  Op op = Op::copy;  // of an operation, which may be a read
  int depends = 0;
  // The number of a read's source or of an output. For an input, a call or an interp, the caller's
  // own number for its name, routine or table.
  std::int32_t label = 0;
  std::int32_t outputs = 1;
  double value = 0;  // of a constant
  NodeNumbers args;

  bool is(Op operation) const { return kind == Kind::operation && op == operation; }
};

// Nodes are numbered in the order of their making, so each comes after its arguments.
class Graph {
 public:
  const Node& operator[](NodeNumber number) const { return nodes_[number]; }
  NodeNumber size() const { return static_cast<NodeNumber>(nodes_.size()); }
  // If the node is a constant.
  std::optional<double> value(NodeNumber number) const;

  NodeNumber constant(double value);
  // It also depends on whatever its arguments do. Throws unless those are nodes.
  NodeNumber add(Node node);
  // Or a cheaper node with exactly the same value, but for the sign of a zero sum. Of constants it
  // folds only the four rules and negation, which round alike everywhere.
  NodeNumber apply(Op op, NodeNumbers args, std::int32_t table = 0);
  // False for another operation of constants alone, whose value the caller should find.
  bool can_apply(Op op, const NodeNumbers& args) const;

  // The roots and all that they are computed from, in order.
  NodeNumbers needed_by(const NodeNumbers& roots) const;
  // Throws std::invalid_argument.
  void require_nodes(const NodeNumbers& numbers) const;

 private:
  NodeNumber intern(Node node);
  std::optional<NodeNumber> simplified(Op op, const NodeNumbers& args);
  std::optional<NodeNumber> negated(NodeNumber number) const;

  std::vector<Node> nodes_;
  NodeNumbers table_;                  // open addressing, with -1 in a free place
  mutable std::vector<bool> reached_;  // all false between calls
};

// What a program is to compute.
struct Request {
  // A step takes `states` to `following`, and `first` are their start values.
  NodeNumbers first, following, states;
  // The inputs that are the clock's first registers. Without them it is a function: its first
  // registers hold `states`, its arguments, and the next ones `following`, its results.
  NodeNumbers clock;
  NodeNumbers exact;  // which must each be rounded by itself
  std::size_t sources = 0;
  // By source, for those that may change an operand into an output in place: each output's operand.
  std::map<std::int32_t, std::vector<std::size_t>> passed_operands;
};

// The program lacks its sources and tables. Its calls read the sources from Request::sources on.
struct Compiled {
  Program program;
  std::vector<std::int32_t> routines, tables;  // their labels
};

// It may add nodes to the graph.
Compiled compile(Graph& graph, const Request& request);

}  // namespace noisewright
