const steps: (() => unknown)[] = [];

/** Runs a step when the test file is done, newest first, whether its tests passed or not. */
export function atEnd(step: () => unknown) {
  steps.push(step);
}

export async function cleanUp() {
  for (const step of steps.splice(0).reverse()) await step();
}
