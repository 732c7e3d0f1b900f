// The instruction for each node of a graph: fused multiply-adds, and products for quotients.
#pragma once

#include "noisewright/graph.hpp"

namespace noisewright {

class Selection {
 public:
  // It may add nodes to the graph, which must then stay as it is.
  Selection(Graph& graph, const NodeNumbers& roots, const NodeNumbers& exact);

  Op op(NodeNumber number) const {
    return has_choice(number) ? choices_[number].op : graph_[number].op;
  }
  const NodeNumbers& args(NodeNumber number) const {
    return has_choice(number) ? choices_[number].args : graph_[number].args;
  }
  // Each node just after its arguments, which keeps few values alive at a time. Constants and
  // inputs are left out.
  NodeNumbers in_order(const NodeNumbers& roots) const;

 private:
  struct Choice {
    Op op = Op::copy;
    NodeNumbers args;  // empty for none
  };
  // first + second, or first - second.
  struct Sum {
    NodeNumber first, second;
    bool subtracts;
    int depends;
  };

  bool has_choice(NodeNumber number) const {
    return static_cast<std::size_t>(number) < choices_.size() && !choices_[number].args.empty();
  }
  bool is_register(NodeNumber number) const { return (graph_[number].depends & Node::kPath) != 0; }
  NodeNumbers direct_choice(NodeNumber test, NodeNumber if_true, NodeNumber if_false) const;
  Choice improved(NodeNumber number);
  NodeNumbers absorbed(NodeNumber number, Op wanted, int depends) const;
  NodeNumbers scaled(const Sum& sum);
  Choice extended_sum(const Sum& sum);
  Choice started_sum(const Sum& sum);
  Choice multiply_add(const Sum& sum);

  Graph& graph_;
  std::vector<Choice> choices_;
  std::vector<std::uint32_t> uses_;
};

}  // namespace noisewright
