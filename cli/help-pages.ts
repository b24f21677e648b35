import { Help } from "@oclif/core";
import { loadCommands } from "./main.js";

const WIDTH = 100;

/** Every help page by its command, with "" for the first page. The build stores them for bin/run.js. */
export async function renderHelpPages(): Promise<Record<string, string>> {
  const config = await loadCommands();
  let page = "";
  class RecordedHelp extends Help {
    // Each topic is a command too, and would be listed twice.
    protected override get sortedTopics() {
      return [];
    }

    protected override log(...lines: string[]): void {
      page += `${lines.join(" ")}\n`;
    }
  }
  const pages: Record<string, string> = {};
  for (const id of ["", ...config.commandIDs]) {
    const words = id.split(":").filter((word) => word !== "");
    page = "";
    await new RecordedHelp(config, { maxWidth: WIDTH, stripAnsi: true }).showHelp(words);
    // The user agent names the Node that ran the build.
    pages[words.join(" ")] = `${page.replace(config.userAgent, config.version).trimEnd()}\n`;
  }
  return pages;
}
