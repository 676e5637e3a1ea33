<< import("header.vc"); >>
<p><%= greeting %>, <% if name %><%= name %><% else %>stranger<% end %>!</p>

<form method="get">
  <p><label>Greeting, sent in the URL <input name="greeting" value="<%= greeting %>"></label>
  <button>Greet</button></p>
</form>

<form method="post">
  <p><label>Name, kept in a cookie <input name="name" value="<%= name %>" maxlength="<%= longestName %>"></label>
  <button>Save</button></p>
</form>
