// Server blocks of the kinds that people run. In each, `folder` and `here` stand where our two includes go, and `app` is
// the address of a Node server. `variants` are the paths that must get a variant, and `flags` are for the command.
import { appName, staffName } from './site'

const [APP, STAFF] = [`/${appName(2)}`, `/${staffName(2)}`]
const LOGIN = 'auth_basic staff; auth_basic_user_file USERS;'

export const SERVER_BLOCKS = {
  'a plain site': { server: ({ folder }) => folder, variants: ['/', '/docs/', APP, '/core.wasm'] },

  'a single-page app with locations of its own': {
    server: ({ folder, here }) => `${folder}
      location / { try_files $uri $uri/ /index.html; }
      location /assets/ { ${here} }
      location = /robots.txt { access_log off; }
      location = /sw.js { add_header Cache-Control no-cache; }`,
    variants: [APP],
  },

  'a proxied app with static files': {
    server: ({ folder, here, app }) => `${folder}
      location / { ${here} error_page 404 405 = @app; recursive_error_pages on; }
      location ~ ^/(api)/ { proxy_pass ${app}; sub_filter app $1; }
      location /a/ { ${here} if (!-f $request_filename) { proxy_pass ${app}; } }
      location @app { proxy_pass ${app}; }`,
    variants: [APP, '/index.html'],
  },

  'a staff area': {
    server: ({ folder, here }) => `${folder}
      location ^~ /staff/ { ${LOGIN} ${here} }
      location /private/ { internal; }
      location = /config.js { ${LOGIN} }
      location /docs { deny all; }
      location ~ \\.md$ { deny all; }`,
    variants: [APP, STAFF, '/staff/'],
  },

  'a login for the whole site, chosen by path': {
    http: 'map $uri $realm { ~\\.js$ staff; default off; }',
    server: ({ folder }) => `auth_basic $realm; auth_basic_user_file USERS; ${folder}`,
    variants: [APP, '/'],
  },

  auth_request: {
    server: ({ folder, app }) => `auth_request /check; error_page 401 = @login; ${folder}
      location = /check { internal; proxy_pass ${app}; proxy_pass_request_body off; }
      location @login { return 302 /login.html?next=$uri; }
      location = /login.html { auth_request off; }`,
    variants: [APP, '/'],
  },

  'error pages': {
    server: ({ folder, app }) => `${folder}
      error_page 404 /404.html; error_page 403 =200 /login.html; error_page 405 = /index.html;
      error_page 502 /50x.html;
      location /api/ { proxy_pass ${app}; proxy_intercept_errors on; }`,
    variants: [APP, '/404.html'],
  },

  'server-side includes and sub_filter': {
    flags: ['--exclude', 'nonce.html', '--exclude', 'config.js'],
    server: ({ folder, app }) => `${folder} ssi on;
      sub_filter NONCE_HERE abc; sub_filter "API_URL config" /api; sub_filter_types application/javascript;
      location /api/ { proxy_pass ${app}; add_after_body /parts/footer.html; }`,
    variants: [APP, '/parts/footer.html'],
  },

  'security headers': {
    http: 'map $sent_http_content_type $policy { ~*text/html "default-src \'self\'"; }',
    server: ({ folder, here }) => `add_header X-Frame-Options DENY always; ${folder}
      add_header Content-Security-Policy $policy;
      location /assets/ { add_header X-Frame-Options SAMEORIGIN; ${here} }`,
    variants: [APP, '/'],
  },

  "nginx's own compression and lifetimes": {
    http: 'gzip on; gzip_types *; gzip_vary on; gzip_static on; gunzip on; open_file_cache max=100;',
    server: ({ folder, here }) => `${folder} expires 1h; charset utf-8; location ~* \\.(js|wasm)$ { ${here} }`,
    variants: [APP, '/', '/core.wasm'],
  },

  'the brotli module': {
    http: 'brotli on; brotli_types application/wasm application/javascript text/javascript text/csv;',
    server: ({ folder }) => folder,
    variants: [APP, '/', '/core.wasm'],
  },

  'the brotli module for every type': {
    flags: ['--brotli-module'],
    http: 'brotli on; brotli_types *;',
    server: ({ folder }) => folder,
    variants: [APP, '/'],
  },

  'rewrites, and downloads that the app allows': {
    server: ({ folder, here, app }) => `rewrite ^/latest.js$ ${APP}; ${folder} autoindex on;
      location /old/ { rewrite ^/old/page$ /login.html break; ${here} }
      location /docs/ { ${here} rewrite ^ /login.html break; }
      location /staff/ { ${here} if ($http_authorization = "") { return 403; } }
      location /private/ { internal; ${here} }
      location = /download { proxy_pass ${app}; }`,
    variants: [APP, STAFF, '/latest.js'],
  },
}
