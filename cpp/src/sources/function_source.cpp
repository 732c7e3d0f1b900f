// A C function from another library, called on each lane.
#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "noisewright/kernels.hpp"
#include "noisewright/sources.hpp"

namespace noisewright {
namespace {

class FunctionSource final : public Source {
 public:
  FunctionSource(ScalarFunction function, std::size_t operands)
      : function_(std::move(function)), operands_(operands) {
    if (!function_ || operands < 1 || operands > kMostFunctionOperands) {
      throw std::invalid_argument("invalid program: a function must have a few operands");
    }
  }
  std::size_t operand_count() const override { return operands_; }
  std::unique_ptr<Reader> open() const override { return std::make_unique<Calls>(*this); }

 private:
  struct Calls final : Reader {
    explicit Calls(const FunctionSource& of) : source(of) {}
    void begin(const Block& block) override { count = block.count; }
    void remove(std::size_t, std::size_t last) override { count = last; }
    void read(const Operand* operands, double* const* outputs) override {
      if (count == 0) return;
      double* out = outputs[0];
      double arguments[kMostFunctionOperands] = {};
      for (std::size_t lane = 0; lane < count; ++lane) {
        bool is_lost = false;  // a path that has diverged, for which a series might never end
        for (std::size_t i = 0; i < source.operands_; ++i) {
          arguments[i] = operands[i].data[operands[i].scalar ? 0 : lane];
          is_lost = is_lost || std::isnan(arguments[i]);
        }
        out[lane] = is_lost ? NAN : source.function_(arguments);
      }
      std::fill(out + count, out + whole_groups(count), out[count - 1]);
    }
    const FunctionSource& source;
    std::size_t count = 0;
  };

  ScalarFunction function_;
  std::size_t operands_;
};

}  // namespace

std::shared_ptr<Source> function_source(ScalarFunction function, std::size_t operands) {
  return std::make_shared<FunctionSource>(std::move(function), operands);
}

}  // namespace noisewright
