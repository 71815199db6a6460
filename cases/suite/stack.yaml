- case: stack/calling-thread
  clause: stack.bounds
  about: Asks at several depths on the main thread, on others, and on the main one again.
  steps:
    - stack_bounds()
    - repeat round < 2:
        - stack_bounds(512KiB)
    - stack_bounds()

- case: stack/given-stack
  clause: stack.bounds
  about: Asks on threads whose stacks are known.
  for: { size: [256KiB, 1MiB, 3MiB + 64KiB, 16MiB] }
  steps:
    - stack_bounds(size)
