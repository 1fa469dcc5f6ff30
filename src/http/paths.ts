import { NAME_PATTERN } from "../contracts/types.js";

// Only valid names match, so nothing else from a URL gets as far as the database.
export const VO_ROUTE = `/vo/:vo(^${NAME_PATTERN}$)`;
export const SERVICE_ROUTE = `${VO_ROUTE}/services/:service(^${NAME_PATTERN}$)`;
export const PLAIN_SERVICE_PATH = new RegExp(`^(?=.{0,160}$)/vo/(${NAME_PATTERN})/services/(${NAME_PATTERN})$`);
