export { type AdminOptions, type AdminServer, startAdmin } from "./admin/server.js";
