#include "methods/newton/newton.hpp"
#include "shardfit/error.hpp"
namespace shardfit::newton {
std::unique_ptr<Solver> make_proximal_newton(const SolverContext& context, const Choices& choices) { (void)context; (void)choices; throw InputError("newton does not take --l1"); }
}
