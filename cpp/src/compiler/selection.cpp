#include "selection.hpp"

#include <cmath>
#include <utility>

namespace noisewright {

Selection::Selection(Graph& graph, const NodeNumbers& roots, const NodeNumbers& exact)
    : graph_(graph), choices_(graph.size()), uses_(graph.size()) {
  const NodeNumbers needed = graph.needed_by(roots);
  for (const NodeNumber root : roots) ++uses_[root];
  for (const NodeNumber number : needed) {
    for (const NodeNumber arg : graph[number].args) ++uses_[arg];
  }
  graph.require_nodes(exact);
  std::vector<bool> is_exact(graph.size());
  for (const NodeNumber number : exact) is_exact[number] = true;
  for (const NodeNumber number : needed) {
    if (const Node& node = graph[number]; node.is(Op::where)) {
      choices_[number] = {Op::where, direct_choice(node.args[0], node.args[1], node.args[2])};
    } else if (node.kind == Node::Kind::operation && !is_exact[number]) {
      choices_[number] = improved(number);
    }
  }
}

NodeNumbers Selection::in_order(const NodeNumbers& roots) const {
  NodeNumbers order;
  std::vector<bool> seen(graph_.size());
  std::vector<std::pair<NodeNumber, bool>> stack;  // and whether its arguments are done
  const auto push = [&](const NodeNumbers& numbers) {
    for (auto at = numbers.rbegin(); at != numbers.rend(); ++at) stack.emplace_back(*at, false);
  };
  for (push(roots); !stack.empty();) {
    const auto [number, is_ready] = stack.back();
    stack.pop_back();
    const Node::Kind kind = graph_[number].kind;
    if (is_ready) {
      order.push_back(number);
    } else if (!seen[number] && kind != Node::Kind::constant && kind != Node::Kind::input) {
      seen[number] = true;
      stack.emplace_back(number, true);
      push(args(number));
    }
  }
  return order;
}

// By what the test itself tests, where that says the same.
NodeNumbers Selection::direct_choice(NodeNumber test, NodeNumber if_true,
                                     NodeNumber if_false) const {
  const auto is_zero = [&](NodeNumber number) { return graph_.value(number) == 0.0; };
  for (;;) {
    const NodeNumbers& x = args(test);
    const Node& node = graph_[test];
    if ((node.is(Op::equal) || node.is(Op::not_equal)) && (is_zero(x[0]) || is_zero(x[1]))) {
      if (node.is(Op::equal)) std::swap(if_true, if_false);
      test = x[is_zero(x[0]) ? 1 : 0];
    } else if (node.is(Op::where) && graph_.value(x[1]) && graph_.value(x[2]) &&
               is_zero(x[1]) != is_zero(x[2])) {
      if (is_zero(x[1])) std::swap(if_true, if_false);
      test = x[0];
    } else {
      return {test, if_true, if_false};
    }
  }
}

Selection::Choice Selection::improved(NodeNumber number) {
  const Node node = graph_[number];  // a copy, since the graph grows
  if (node.op == Op::divide && graph_[node.args[1]].depends != node.depends) {
    const double size = std::abs(graph_.value(node.args[1]).value_or(1));
    if (!(size > 1e-300 && size < 1e300)) return {};
    const NodeNumber reciprocal = graph_.apply(Op::divide, {graph_.constant(1), node.args[1]});
    return {Op::multiply, {node.args[0], reciprocal}};
  }
  if ((node.op != Op::add && node.op != Op::subtract) || !is_register(number)) return {};
  const bool subtracts = node.op == Op::subtract;
  for (const auto fused :
       {&Selection::extended_sum, &Selection::started_sum, &Selection::multiply_add}) {
    for (std::size_t first = 0; first < (subtracts ? 1 : 2); ++first) {
      Choice choice =
          (this->*fused)({node.args[first], node.args[1 - first], subtracts, node.depends});
      if (!choice.args.empty()) return choice;
    }
  }
  return {};
}

// The operands of a node that its only user may compute itself, without repeating work.
NodeNumbers Selection::absorbed(NodeNumber number, Op wanted, int depends) const {
  const bool is_private = uses_[number] == 1 && graph_[number].depends == depends;
  return is_private && op(number) == wanted ? args(number) : NodeNumbers{};
}

// The second term as a scalar weight and a register.
NodeNumbers Selection::scaled(const Sum& sum) {
  NodeNumbers factors = absorbed(sum.second, Op::multiply, sum.depends);
  if (factors.empty() || is_register(factors[0]) == is_register(factors[1])) return {};
  if (is_register(factors[0])) std::swap(factors[0], factors[1]);
  if (sum.subtracts) factors[0] = graph_.apply(Op::negative, {factors[0]});
  return factors;
}

Selection::Choice Selection::extended_sum(const Sum& sum) {
  NodeNumbers terms = absorbed(sum.first, Op::combine, sum.depends);
  if (terms.empty() || terms.size() / 2 == kMostCombineTerms) return {};
  NodeNumbers term = scaled(sum);
  if (term.empty()) {
    if (!is_register(sum.second) || !absorbed(sum.second, Op::multiply, sum.depends).empty())
      return {};
    term = {graph_.constant(sum.subtracts ? -1 : 1), sum.second};
  }
  terms.insert(terms.end(), term.begin(), term.end());
  return {Op::combine, terms};
}

Selection::Choice Selection::started_sum(const Sum& sum) {
  const NodeNumbers term = scaled(sum);
  return term.empty() ? Choice{} : Choice{Op::combine, {sum.first, term[0], term[1]}};
}

Selection::Choice Selection::multiply_add(const Sum& sum) {
  if (const NodeNumbers x = absorbed(sum.second, Op::multiply, sum.depends); !x.empty()) {
    return {sum.subtracts ? Op::subtract_product : Op::multiply_add, {x[0], x[1], sum.first}};
  }
  const NodeNumbers x = absorbed(sum.first, Op::multiply, sum.depends);
  if (!sum.subtracts || x.empty()) return {};
  return {Op::multiply_subtract, {x[0], x[1], sum.second}};
}

}  // namespace noisewright
