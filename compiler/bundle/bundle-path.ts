/** Whether a path from elsewhere stays inside the folder that it is written to, on any system. */
export const isBundlePath = (path: string): boolean =>
  !/^[a-z]:|\0/i.test(path) && path.split(/[/\\]/).every((segment) => !["", ".", ".."].includes(segment));
