/** Park and Miller's generator. It gives the same numbers on every run, and never 0 or 1. */
export function randomNumbers(): () => number {
  const modulus = 2 ** 31 - 1;
  let state = 20_261_221;
  return () => {
    state = (state * 48_271) % modulus;
    return state / modulus;
  };
}
